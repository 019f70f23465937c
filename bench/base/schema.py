"""The shapes of a run's config, a job's record and what the store holds. At run time they are plain dicts."""

import re
from typing import Any, Literal, NamedTuple, NotRequired, Required, TypedDict

import numpy as np

# A `_target_` with its arguments, which are whatever that target takes.
Spec = dict[str, Any]
Arrays = dict[str, np.ndarray]

SCORES = ("auc_plus", "auc_minus", "max_iou", "au_iou")


class ProtocolConfig(TypedDict):
    name: str
    blur_weighted_ideal: bool
    weakest_box: bool
    swap_channels: bool
    detection_lime: dict[str, int]
    aa_through_shap: bool
    gradcam_at_first_norm: NotRequired[bool]
    owen_batch: NotRequired[dict[str, int]]
    antialias: NotRequired[bool]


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
    published: str | None
    against: str | None
    plugins: str
    out: str
    budgets: list[int]
    curve_points: int
    only: NotRequired[list[str] | None]
    offset: int
    limit: int | None
    shuffle: bool
    shard: str
    seed: int
    replacement: str
    score_replacement: str | None
    curves: str
    own_study: NotRequired[bool]  # whether the user chose a model or a dataset, and no experiment
    device: str
    engine: str
    precision: str
    batch_size: int | None
    workers: int | None
    overlap: int | None
    figures: bool
    extra_scores: list[str]
    scores: dict[str, Spec]  # of those
    leaderboard: bool
    grid: int | None
    grid_truth: str
    grid_deals: int
    guide: NotRequired[Spec]
    reference: str | None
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
    model_key: str | None  # a hash of that account, and of the version of our games and scores


class SampleRecord(TypedDict):
    digest: str | None
    values: list[float]  # ν in its spot check
    truth: NotRequired[str | None]  # a hash of the ground truth that its maps were scored against
    rows: NotRequired[dict[str, float]]  # a weighted mean of each row's scores, by which the row is recognised


class Borrowed(TypedDict):
    """The rows of `against=` for a job's samples."""

    source: str  # the file's name, after its folder's
    hash: str
    rows: list[dict[str, Any]]
    methods: dict[str, Spec]


class MethodRecord(TypedDict):
    name: str
    identity: str
    budgets: list[int | None]
    of: str | None  # the method that it is a variant of
    packages: dict[str, str]  # the versions of those that make its map
    revision: int
    seed: int


class SpotCheck(TypedDict):
    """What a model did with a sample on a few fixed masks. A later run repeats it, to notice a changed model."""

    values: list[float]  # ν
    all_outputs: list[float]  # a weighted sum of their sizes
    slopes: list[float]  # the gradient at the image, along fixed directions
    arithmetic: str  # the engine and the batch, where they decide the results
    files: list[str]  # the hashes of those that the network's factory was given
    rounding: NotRequired[float]  # the share by which float32 alone may move its outputs, where that is unusually large


class GameDescription(TypedDict):
    """What the first lines of a report say of a game. A text is empty where the game does not say."""

    value: str  # what ν is, as in "the logit"
    fill: str  # what hidden pixels show
    size: list[int]  # height and width


class CaseRecord(TypedDict):
    id: str
    position: int
    status: str
    reason: str | None
    group: str | None
    source: NotRequired[str | None]  # the photo of a mosaic's tile
    digest: str | None
    key: str
    results: dict[str, str]  # the key of each method and budget
    spot_check: SpotCheck | None
    truth: str | None
    revision: str
    description: GameDescription | None


class JobRecord(Manifest):
    """What one job asked for. A command has one job, or one for each point of its sweep."""

    id: str
    command: str  # shared by the jobs of one sweep
    swept: dict[str, str]  # its value of each swept key that tells its results from those of the other jobs
    setting: str
    methods: list[MethodRecord]
    scores: dict[str, str]  # the identity of each extra score
    listed: list[str]  # all the dataset's samples
    selected: list[str]  # those that `offset` and `limit` choose, for all shards together
    outdated: list[str]  # the keys of earlier jobs' results that today's code or files would not give
    cases: list[CaseRecord]
    common: list[CaseRecord]  # the cases of other shards that it examined
    notes: list[str]
    against: NotRequired[Borrowed]


class Stored(TypedDict, total=False):
    """The fields that the store adds to whatever it writes."""

    key: str
    arrays: list[str]


class StoredCase(Stored, total=False):
    """A sample as one model sees it, without its arrays."""

    status: Required[Literal["kept", "skipped"]]
    reason: str
    target: int
    target_name: str
    prediction: str  # the name of the top class
    box: tuple[float, ...]  # the explained detection
    set_up: tuple[int, float, float] | None
    verdict: tuple[int, int, float, bool] | None  # its label beside the model's top class, if the label counted
    spot_check: SpotCheck
    truth_hash: str
    description: GameDescription
    inputs_hash: str | None  # a hash of the inputs of its last examination, if those say all about the model
    revision: str  # it enters the keys of its results


class StoredScore(Stored, total=False):
    """One extra score of one result."""

    status: Required[Literal["ok", "unsupported", "failed"]]
    reason: str
    value: float  # left out where it is undefined
    files: dict[str, str]  # as in a result


class StoredResult(Stored, total=False):
    """One method's result at one budget, without its arrays. A score that is undefined is left out."""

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
    steps_over_top: bool  # whether ties made its insertion curve step over the map's top region
    map_key: str  # of the result whose map this one scores anew
    curve_calls: int  # what scoring it anew cost
    files: dict[str, str]  # the hashes of the user's modules that were loaded, if it runs the user's code


class SetUp(NamedTuple):
    """The explained output, and its values on ∅ and N by torch in float32. The ideal game has its classifier's."""

    target: int
    empty: float
    full: float

    @classmethod
    def of(cls, case: StoredCase | None) -> "SetUp | None":
        """Read it from a stored case, if that has one."""
        values = case.get("set_up") if case else None
        return cls(*values) if values else None


def caveat(stand_in: bool, open_model: bool) -> str:
    """Return what follows a title, where the data or the model is not the paper's."""
    if open_model:
        return " (open model, stand-in data)" if stand_in else " (open model)"
    return " (stand-in)" if stand_in else ""


def with_its_class(sample: str, explained: str) -> str:
    """Return a sample's name with its explained class, each word once."""
    return ": ".join(filter(None, [without_its_class(sample, explained), explained]))


def without_its_class(sample: str, explained: str) -> str:
    """Return a sample's name less a last part that only repeats its class, as in 7_Eyeglasses."""
    repeated = rf"(?:^|[_ /-]){re.escape(explained)}$"
    return re.sub(repeated, "", sample, flags=re.IGNORECASE) if explained else sample


def stand_in_suffix(stand_in: bool) -> str:
    """Return what marks the name of a stand-in's file."""
    return "_stand-in" if stand_in else ""


def name_of(key: str, spec: Spec) -> str:
    """Return the name by which tables know a method or a score. `key` is its place in the config."""
    return str(spec.get("name") or key)


def is_control(spec: Spec) -> bool:
    """Return whether a method rests on a prior. Stored runs of the plain controls have no key that says so."""
    return bool(spec.get("is_control")) or spec.get("_target_", "").startswith("methods.controls.")


def label(method: str, budget: int | None) -> str:
    return f"{method}-{budget}" if budget else method
