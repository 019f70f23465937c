"""What the paper reports, and which runs can be compared with it."""

from functools import cache
from pathlib import Path

import yaml

from bench.base.schema import Config, Facts
from bench.config.settings import dataset_name


@cache
def published() -> Facts:
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))


def image_count(experiment: str) -> int:
    """The source images behind the published means."""
    paper = published()[experiment]
    return paper.get("images", paper["samples"])


def has_papers_data(config: Config) -> bool:
    return dataset_name(config) == published().get(config["name"], {}).get("dataset")


def has_papers_model(config: Config) -> bool:
    return config["model"]["about"]["name"] == published().get(config["name"], {}).get("model")


def has_papers_game(config: Config) -> bool:
    return config["replacement"] == "grey" and config["model"].get("randomise") is None
