"""Each public name of a released commit is imported from its old path, and takes its old arguments."""

import inspect
import re
import shutil
from importlib import import_module
from unittest import mock

import griffe
import pytest

from bench.compat.table import MODULES, NAMES
from tests.helpers import finish, start

PACKAGES = ("bench", "datasets", "methods", "metrics", "scripts")
OPTIONAL = ("ultralytics", "openvino", "shap_bpt", "tensorflow", "tf_keras")
Kind = griffe.ParameterKind


def breakages(root, package):
    found = []
    for old in modules_in(griffe.load(package, search_paths=[root], try_relative_path=False)):
        try:
            found += missing_from(import_module(old.path), old)
        except ModuleNotFoundError as error:
            found += [f"{old.path}: {error}"] * (error.name not in OPTIONAL)
    return found


def modules_in(module):
    """Those with no leading underscore, and the commands."""
    inner = (member for member in module.members.values() if not member.is_alias and member.is_module)
    inner = (member for member in inner if not re.match("_[a-z]", member.name))
    return [module, *(one for member in inner for one in modules_in(member))]


def missing_from(new, old):
    for name, member in old.members.items():
        is_imported = member.is_alias and name not in (getattr(old, "exports", None) or ())
        if is_imported or name.startswith("_") or (not member.is_alias and member.is_module):
            continue
        if not (hasattr(new, name) or (old.is_class and is_set_on_instances(new, name))):
            yield f"{old.path}.{name} is gone"
        elif member.is_alias or member.is_attribute:
            continue
        elif member.is_function:
            parameters = list(member.parameters)["classmethod" in member.labels :]
            yield from misfits(member.path, getattr(new, name), parameters)
        else:
            yield from missing_from(getattr(new, name), member)
            if "__init__" in member.members:
                yield from misfits(member.path, getattr(new, name), list(member.parameters)[1:])


def is_set_on_instances(cls, name):
    ours = [inspect.getsource(base) for base in cls.__mro__ if base.__module__.startswith(PACKAGES)]
    return any(re.search(rf"self\.{name}\b|^    {name}:", source, re.MULTILINE) for source in ours)


def misfits(path, function, parameters):
    named = [one for one in parameters if one.kind in (Kind.positional_or_keyword, Kind.keyword_only)]
    in_order = [one.name for one in named if one.kind == Kind.positional_or_keyword]
    unnamed = [None for one in parameters if one.kind == Kind.positional_only]
    signature = inspect.signature(function)
    try:
        signature.bind(*unnamed, **{one.name: None for one in named})
        signature.bind(*unnamed, **{one.name: None for one in named if one.required})
        bound = signature.bind_partial(*unnamed, *in_order).arguments
    except TypeError as error:
        return [f"{path}: {error}"]
    return [f"{path}: {old} is now {new}" for new, old in bound.items() if isinstance(old, str) and old != new]


@pytest.mark.parametrize("package", PACKAGES)
def test_public_names_and_arguments(released, package, monkeypatch):
    monkeypatch.setattr("shap.PartitionExplainer", mock.MagicMock())  # or importing our method compiles it for long
    assert breakages(released, package) == []


@pytest.mark.parametrize("release", ["6849759"], indirect=True)
@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("files.py", "def write_file(path", "def write_file(place", "bench.files.write_file: missing"),
        ("files.py", "def safe_name(", "def other_name(", "bench.files.other_name is gone"),
        ("job.py", "def missing(", "def owed(", "bench.job.Job.owed is gone"),
        ("job.py", "    id: str\n    position: int", "    position: int\n    id: str", "position is now id"),
    ],
)
def test_that_check_can_fail(released, tmp_path, file, old, new, complaint):
    (tmp_path / "bench").mkdir()
    shutil.copy(released / "bench/__init__.py", tmp_path / "bench")
    (tmp_path / "bench" / file).write_text((released / "bench" / file).read_text("utf-8").replace(old, new), "utf-8")
    assert any(complaint in text for text in breakages(tmp_path, "bench"))


def test_an_old_name_is_the_same_object():
    for old, new in NAMES.items():
        module, _, name = old.rpartition(".")
        assert getattr(import_module(module), name) is getattr(import_module(new), name)
    assert import_module("bench.store") is import_module(MODULES["bench.store"])


def test_setting_an_old_name_sets_the_new_one(monkeypatch):
    from bench.base import commands
    from bench.games import background

    monkeypatch.setattr("bench.cli.is_command", "a package that is still there")
    monkeypatch.setattr("bench.models.game.GREY", "a module that was split")
    assert (commands.is_command, background.GREY) == ("a package that is still there", "a module that was split")
    monkeypatch.undo()
    assert (commands.is_command, background.GREY) == (False, 127)


def test_old_imports_in_a_new_process():
    code = """
import pickle, sys
import bench.models.game
from bench import cli, job
from bench.config import load_config
from bench.models.game import *
from bench.run import compute
assert pickle.loads(b"cbench.models.game\\nBatcher\\n.") is Batcher is bench.models.game.Batcher
assert callable(cli.run) and job.Job and Game and "torch" not in sys.modules
try:
    import bench.models.nothing
except ModuleNotFoundError:
    print("no such module")
"""
    assert finish(start("-W", "ignore::DeprecationWarning", "-c", code)) == (0, "no such module\n")
