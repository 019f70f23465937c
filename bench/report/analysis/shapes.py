"""The shapes of the statistics, as stats.json has them. At run time they are plain dicts.

A test that could not be made has only a `note`, which says why.
"""

from typing import NotRequired, TypedDict


class Noted(TypedDict, total=False):
    note: str


class PairedTest(TypedDict):
    """A Wilcoxon test of two labels on the images that they share."""

    first: str
    second: str
    difference: float  # the mean of first − second
    effect: float  # the rank-biserial correlation, positive where the first is better
    p: float
    p_holm: float
    images: int
    images_to_decide: NotRequired[int | None]  # if it is not significant. None if these images favour neither


class PairedTests(Noted, total=False):
    pairs: list[PairedTest]
    limit: str  # says so if there are too few images for any of them to be significant


class Lead(Noted, total=False):
    """The best mean of one score, against the best of any other method."""

    label: str
    mean: float
    samples: int
    runner_up: str
    margin: float
    images_to_decide: int | None
    significant: bool | None  # None if there are too few images to tell
    p_holm: float
    reversed: bool  # whether the runner-up is significantly better, image by image


class Anova(Noted, total=False):
    F: float
    p: float
    samples: int
    methods: int


class Friedman(Noted, total=False):
    chi2: float
    p: float
    p_shuffled: float
    blocks: int
    mean_ranks: dict[str, float]
    critical_difference: float


Nemenyi = dict[str, dict[str, float]]  # p for each pair of labels


class Mean(TypedDict):
    mean: float
    interval: tuple[float, float] | None
    samples: int


class Concordance(TypedDict):
    """How far the settings of a sweep agree on one score."""

    kendalls_w: float
    leads_in_all: dict[str, dict[str, bool]]  # the rivals that each label always beats, and whether significantly


class ReproducedScore(TypedDict):
    difference: float  # our mean less the authors'
    interval: tuple[float, float] | None
    tolerance: float
    samples: int
    verdict: str


class ReproductionStatistics(TypedDict):
    paired: bool
    set_up: str | None
    scores: dict[str, dict[str, ReproducedScore]]  # by score and label


class Statistics(TypedDict):
    """All the statistics of one result set. Each test is given by score."""

    experiment: str
    stand_in: bool
    reference: str | None
    open_model: NotRequired[bool]
    anova: dict[str, Anova]
    friedman: dict[str, Friedman]
    nemenyi: dict[str, Nemenyi | Noted]
    wilcoxon: dict[str, PairedTests]
    means: dict[str, dict[str, Mean]]
    leaders: dict[str, Lead]
    notes: list[str]
    reproduction: NotRequired[ReproductionStatistics]
    over_the_settings: NotRequired[dict[str, Concordance]]


class StudyStatistics(TypedDict):
    """The statistics of the user study, E8."""

    experiment: str
    participants: int
    rankings: int
    mean_ranks: dict[str, float]
    counts: dict[str, list[int]]  # how often each method took each rank
    friedman: Friedman
    nemenyi: Nemenyi | Noted
