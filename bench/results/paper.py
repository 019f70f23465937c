"""What the paper reports, and which runs can be compared with it."""

from functools import cache
from pathlib import Path

import yaml

from bench._identity.result import Scoring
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
    model = config["model"]
    is_changed = model.get("randomise") is not None or model.get("value") == "probability" or Scoring.of(config).changes
    return config["replacement"] == "grey" and not is_changed


def _shown_name(config: Config) -> str:
    """A run of the user's own model or data is no E1, though it takes that experiment's defaults."""
    is_the_papers = config.get("published") or (has_papers_data(config) and has_papers_model(config))
    return "study" if config.get("own_study") and config["name"] == "E1" and not is_the_papers else config["name"]
