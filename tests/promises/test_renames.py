"""An old name does what the new one does, and its warning gives the new one at the line that used it."""

import pickle
import pkgutil
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import bench
from bench._identity.code import Code
from bench._identity.result import Scoring, score_identity
from bench.compat._renames import RENAMED_MEMBERS, RENAMED_NAMES
from bench.config.compose import load_config
from bench.results.store import Store
from bench.run.job import Case
from tests.helpers import finish, quick, run, start


@contextmanager
def told_to_use(new):
    with pytest.warns(DeprecationWarning, match="is an old name") as caught:
        yield
    assert str(caught[0].message).endswith(f"Use {new}.")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(
            (f"{module}.{old}", f"{module}.{new}")
            for module, names in RENAMED_NAMES.items()
            for old, new in names.items()
        ),
        ("bench.models.game.Game", "bench.games.game.MaskingGame"),  # moved, and then renamed
        ("bench.config.load_config", "bench.config.compose.load_config"),
        ("metrics.faithfulness.Game", "metrics.faithfulness.ScoredGame"),
    ],
)
def test_a_name(old, new):
    module_name, _, name = old.rpartition(".")
    module = import_module(module_name)
    with told_to_use(new):
        assert getattr(module, name) is pkgutil.resolve_name(new)


def test_each_member_of_the_table_is_there():
    for path, members in RENAMED_MEMBERS.items():
        cls = pkgutil.resolve_name(path)
        for old, new in members.items():
            with told_to_use(f"{cls.__name__}.{new}"):
                getattr(cls, old)


def test_a_field_is_read_set_and_given_by_its_old_name():
    with told_to_use("`spot_check`"):
        case = Case("a", 0, "kept", witness={"values": [1]})
    other = replace(case, witness={"values": [2]})
    with told_to_use("Case.spot_check"):
        case.witness = other.witness
    assert case.spot_check == {"values": [2]}
    assert pickle.loads(pickle.dumps(case)) == other


def test_a_released_program_reads_a_run(data):
    run(quick(data, "out"))
    from bench.analysis.ranking import ranking_table
    from bench.results.section import Section
    from bench.results.stored import load_sections
    from bench.run.job import Job

    store = Store(Path("out"))
    (section,) = load_sections([store])
    assert isinstance(section, Section)
    assert ranking_table(section=section).rows == ranking_table(bench.load("out").sections[0]).rows != []
    job = Job(load_config(quick(data, "out")))
    assert job.is_owed(facts=store.facts("results", section.rows.key[0])) is False
    assert (job.examiner.is_sealed, job.examiner.changed) == (True, 0)


def test_patching_an_old_name_patches_the_new_one(monkeypatch):
    from bench.results import stored

    original = stored.load_result_sets
    monkeypatch.setattr("bench.results.stored.load_sections", "patched")
    assert stored.load_result_sets == "patched"
    monkeypatch.undo()
    assert stored.load_result_sets is original


def test_a_script_sees_the_warning_of_an_old_module_and_none_otherwise():
    status, output = finish(
        start("-c", "import bench.results.store\nimport bench.store\nfrom bench.games.game import *\nGame")
    )
    assert status == 0
    assert (
        output.splitlines()[0] == "<string>:2: DeprecationWarning: bench.store is an old name. Use bench.results.store."
    )


def test_the_extra_scores_keep_their_keys():
    """If an edit to metrics/ has changed no result, give it a line in `bench.base.targets._KEYED_AS`."""
    scores = load_config(["extra_scores=[pointing,road,stability]"])["scores"]
    keys = {name: score_identity(spec, Code.behind(spec), 0, Scoring()) for name, spec in scores.items()}
    assert keys == {
        "pointing": "5f3d0fecb12ab3b9be2476f88d1d7486",
        "road": "cef5cdc14ed8af87bfc271b43f54ec5c",
        "stability": "19eb8a1f5d895e6dd6a68cc77756060d",
    }
