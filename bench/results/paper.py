"""What the paper reports, and which runs can be compared with it."""

from functools import cache
from pathlib import Path
from typing import TypedDict

import yaml

from bench.base.schema import Config
from bench.config.settings import dataset_name
from bench.results.keys import Scoring


class _PublishedExperiment(TypedDict, total=False):
    """One experiment of published.yaml, which explains the keys."""

    dataset: str
    model: str
    network: str
    samples: int
    images: int
    masked_image_is_blank: bool
    scores_need_authors_protocol: bool
    set_up_needs: str
    known_differences: list[str]
    left_out: list[str]
    anova_p: list[float]
    means: dict[str, list[float]]
    change_percent: dict[str, dict[str, float]]
    chi2: float
    mean_ranks: dict[str, float]


@cache
def published() -> dict[str, _PublishedExperiment]:
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text(encoding="utf-8"))


def image_count(experiment: str) -> int:
    """Return the number of source images behind the published means."""
    paper = published()[experiment]
    return paper.get("images", paper["samples"])


def has_papers_data(config: Config) -> bool:
    return dataset_name(config) == published().get(config["name"], {}).get("dataset")


def has_papers_model(config: Config) -> bool:
    return config["model"]["about"]["name"] == published().get(config["name"], {}).get("model")


def has_papers_game(config: Config) -> bool:
    model = config["model"]
    is_changed = model.get("randomise") is not None or model.get("value") == "probability" or Scoring.of(config).changes
    return config["replacement"] == "grey" and not is_changed and not config["protocol"].get("antialias")


def shown_name(config: Config) -> str:
    """Return the run's name. One of the user's own model or data is no E1, though it takes E1's defaults."""
    is_the_papers = config.get("published") or (has_papers_data(config) and has_papers_model(config))
    is_the_papers = is_the_papers and config["protocol"]["name"] != "study"
    return "study" if config.get("own_study") and config["name"] == "E1" and not is_the_papers else config["name"]


def takes_their_set_up(config: Config) -> bool:
    """Return whether the run reads its samples, classes, ν(∅) and ν(N) from the authors' file."""
    return bool(config) and config["model"].get("set_up") == "published"
