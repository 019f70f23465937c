"""The shapes of a run's config, a job's record and what the store holds. At run time they are plain dicts."""

from typing import Any, Literal, NamedTuple, NotRequired, Required, TypedDict

import numpy as np

# A `_target_` with its arguments, which are whatever that target takes.
Spec = dict[str, Any]
Facts = dict[str, Any]  # of no fixed shape
Arrays = dict[str, np.ndarray]


class ProtocolConfig(TypedDict):
    name: str
    blur_weighted_ideal: bool
    weakest_box: bool
    swap_channels: bool
    detection_lime: dict[str, int]
    aa_through_shap: bool
    owen_batch: NotRequired[dict[str, int]]


class StudyConfig(TypedDict):
    images: int
    methods: list[str]


class RunConfig(TypedDict):
    """conf/config.yaml, resolved and checked. docs/reference/config.md explains the keys."""

    name: str
    title: str
    task: Spec
    dataset: Spec
    model: Spec
    methods: dict[str, Spec]
    protocol: ProtocolConfig
    assets: Literal["paper", "open", "stand_in"]
    data_root: str | None
    published: NotRequired[str | None]
    against: NotRequired[str | None]
    plugins: str
    out: str
    budgets: list[int]
    curve_points: int
    offset: NotRequired[int]
    limit: int | None
    shuffle: bool
    shard: str
    seed: int
    replacement: str
    score_replacement: NotRequired[str | None]
    curves: NotRequired[str]
    own_study: NotRequired[bool]  # whether the user chose a model or a dataset, and no experiment
    device: str
    engine: str
    precision: str
    batch_size: int | None
    workers: int | None
    overlap: NotRequired[int | None]
    figures: bool
    extra_scores: list[str]
    scores: NotRequired[dict[str, Spec]]  # of those
    leaderboard: NotRequired[bool]
    grid: NotRequired[int | None]
    grid_truth: NotRequired[str]
    guide: NotRequired[Spec]
    reference: NotRequired[str | None]
    from_python: NotRequired[bool]  # only in the records of earlier releases
    # Of single experiments and commands.
    side: NotRequired[int]
    depth: NotRequired[int]
    results: NotRequired[str | None]
    responses: NotRequired[str | None]
    study: NotRequired[StudyConfig]
    image: NotRequired[str]
    top: NotRequired[int]


Config = RunConfig


class Provenance(TypedDict):
    commit: str | None
    packages: dict[str, str]
    hardware: dict[str, str | int]


class Manifest(Provenance):
    started: str
    config: RunConfig
    model: dict[str, Any]  # the model's own account of what decides its games
    weights_hash: str | None
    revision: NotRequired[str]  # the commit, of a model of the hub
    guides: NotRequired[dict[str, Spec]]  # what decides each guided method's guide, its weights included
    data_hash: str
    model_key: NotRequired[str]  # a hash of that account, and of the version of our games and scores


class SampleRecord(TypedDict):
    digest: str | None
    values: list[float]  # of its witness
    truth: NotRequired[str | None]  # a hash of the ground truth that its maps were scored against
    rows: NotRequired[dict[str, float]]  # a weighted mean of each row's scores, by which the row is recognised


class ScoresManifest(Manifest):
    """manifest.json once a report is written: it then covers every row of the scores.csv beside it."""

    samples: dict[str, SampleRecord]
    methods: dict[str, Spec]  # by name


class Borrowed(TypedDict):
    """The rows of `against=` for a job's samples."""

    source: str  # the file's name, after its folder's
    hash: str
    rows: list[Facts]
    methods: dict[str, Spec]


class MethodRecord(TypedDict):
    name: str
    identity: str
    budgets: list[int | None]
    of: str | None  # the method that it is a variant of
    packages: NotRequired[dict[str, str]]  # the versions of those that make its map


class Witness(TypedDict):
    """What a model did with a sample, on a few fixed masks."""

    values: list[float]  # ν
    all_outputs: list[float]  # a weighted sum of their sizes
    slopes: list[float]  # the gradient at the image, along fixed directions
    arithmetic: str  # the engine and the batch, where they decide the results
    files: list[str]  # the hashes of those that the network's factory was given
    rounding: NotRequired[float]  # the share by which float32 alone may move its outputs, where that is unusually large


class GameDescription(TypedDict):
    """For the first lines of a report. A text is empty where the game does not say."""

    value: str  # what ν is, as in "the logit"
    fill: str  # what hidden pixels show
    size: list[int]  # height and width


class CaseRecord(TypedDict):
    id: str
    position: int
    status: str
    reason: str | None
    group: str | None
    digest: str | None
    key: str
    results: dict[str, str]  # the key of each method and budget
    witness: NotRequired[Witness | None]
    truth: NotRequired[str | None]
    revision: NotRequired[str]
    description: NotRequired[GameDescription | None]


class JobRecord(Manifest):
    id: str
    command: str  # shared by the jobs of one sweep
    variant: str
    setting: str
    methods: list[MethodRecord]
    scores: NotRequired[dict[str, str]]  # the identity of each extra score
    listed: list[str]  # all the dataset's samples
    selected: list[str]  # those that `offset` and `limit` choose, for all shards together
    outdated: list[str]  # the keys of earlier jobs' results that today's code or files would not give
    cases: list[CaseRecord]
    common: NotRequired[list[CaseRecord]]  # the cases of other shards that it examined
    notes: NotRequired[list[str]]
    against: NotRequired[Borrowed]


class Stored(TypedDict, total=False):
    """The store adds these as it writes."""

    key: str
    arrays: list[str]


class CaseFacts(Stored, total=False):
    status: Required[Literal["kept", "skipped"]]
    reason: str
    target: int
    target_name: str
    box: tuple[float, ...]  # the explained detection
    set_up: tuple[int, float, float] | None
    class_names: str  # only the second release wrote it
    witness: Witness
    truth_hash: str
    description: GameDescription
    seal: str | None  # a hash of what else held when it was last examined, if that says all about the model
    revision: str  # it enters the keys of its results


class ScoreFacts(Stored, total=False):
    """One extra score of one result."""

    status: Required[Literal["ok", "unsupported", "failed"]]
    reason: str
    value: float  # left out where it is undefined


class ResultFacts(Stored, total=False):
    """A score that is undefined is left out."""

    status: Required[Literal["ok", "unsupported", "failed"]]
    reason: str
    auc_plus: float
    auc_minus: float
    max_iou: float
    au_iou: float
    pointing: float
    best_pixels: int
    negated: bool
    seconds: float
    model_calls: int
    engine: str
    lacks_a_sign: bool  # whether its map was negated, though it has no negative value
    steps_over_top: bool  # whether ties made its insertion curve step over the map's top region
    map_key: str  # of the result whose map this one scores anew
    curve_calls: int  # what scoring it anew cost
    marked_for: str  # what the method did that makes its scores unfair


class SetUp(NamedTuple):
    """The explained output, and its values on ∅ and N by torch in float32. The ideal game has its classifier's."""

    target: int
    empty: float
    full: float

    @classmethod
    def of(cls, case: CaseFacts | None) -> "SetUp | None":
        """From the stored facts of a case."""
        values = case.get("set_up") if case else None
        return cls(*values) if values else None


def caveat(stand_in: bool, open_model: bool) -> str:
    """What follows a title, where the data or the model is not the paper's."""
    if open_model:
        return " (open model, stand-in data)" if stand_in else " (open model)"
    return " (stand-in)" * stand_in


def label(method: str, budget: int | None) -> str:
    return f"{method}-{budget}" if budget else method
