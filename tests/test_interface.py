"""Each name of docs/reference/interface.md is there, and its docstring stands alone."""

import doctest
import inspect
import pkgutil
import re
import sys
from functools import cached_property

import griffe
import pytest

from tests.helpers import ROOT

NAMES = re.findall(r"`(\w+\.[\w.]+)`", (ROOT / "docs/reference/interface.md").read_text(encoding="utf-8"))
WITH_AN_EXAMPLE = "attribute evaluate load Game MaskingGame Explainer build_tree response_curves iou_curve"
# Their docstrings say what a program reads from them, since only the harness makes them.
MADE_BY_THE_HARNESS = ("Maps", "Run", "Network", "Guidance")


def documented(value):
    """The names that each part of a docstring lists."""
    parts = griffe.Docstring(inspect.getdoc(value) or "", parser="google").parse(warnings=False)
    return {part.kind.value: [getattr(one, "name", "") for one in part.value] for part in parts}


def faults_of(value, name):
    summary = (inspect.getdoc(value) or "").partition("\n")[0]
    if not (summary[:1].isupper() and summary.endswith(".") and len(summary.split()) > 2):
        yield f"{name} does not open with a sentence"
    if isinstance(value, property | cached_property):
        return
    if inspect.isclass(value):
        yield from faults_of_class(value, name)
        return
    yield from faults_of_arguments(value, documented(value).get("parameters", []), name)
    if inspect.signature(value).return_annotation is not None and "returns" not in documented(value):
        yield f"{name} does not say what it returns"


def faults_of_arguments(function, listed, name):
    parameters = inspect.signature(function).parameters.values()
    public = [one for one in parameters if one.name != "self" and not re.match(r"_\w", one.name)]
    if [one.name for one in public] != [one.lstrip("*") for one in listed]:
        yield f"{name} takes {[one.name for one in public]}, but lists {listed}"
    for one in public:
        if one.annotation is one.empty or str(one.annotation) in ("typing.Any", "Any"):
            yield f"{name} has no type for {one.name}"


def faults_of_class(cls, name):
    has_arguments = "__new__" in vars(cls) or ("__init__" in vars(cls) and not getattr(cls, "_is_protocol", False))
    if has_arguments and cls.__name__ not in MADE_BY_THE_HARNESS:
        parts = documented(cls)
        yield from faults_of_arguments(cls, parts.get("parameters") or parts.get("attributes", []), name)
    for member, value in vars(cls).items():
        is_public = not member.startswith("_") or member == "__call__"
        is_code = inspect.isfunction(value) or isinstance(value, property | cached_property | classmethod)
        if is_public and is_code and member not in getattr(cls, "__dataclass_fields__", ()):
            yield from faults_of(getattr(cls, member), f"{name}.{member}")


def test_every_docstring_stands_alone():
    assert len(NAMES) > 40
    assert [fault for name in NAMES for fault in faults_of(pkgutil.resolve_name(name), name)] == []


def test_that_check_can_fail():
    def terse(image, size: int) -> int:
        """of an image

        Args:
            image: An array.
        """

    assert len(list(faults_of(terse, "terse"))) == 4


@pytest.mark.parametrize("short_name", WITH_AN_EXAMPLE.split())
def test_the_example_runs(short_name):
    name = next(name for name in NAMES if name.endswith(f".{short_name}"))
    value = pkgutil.resolve_name(name)
    names = dict(vars(sys.modules[value.__module__]))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


def test_no_example_is_left_out():
    with_one = {name.rpartition(".")[2] for name in NAMES if ">>>" in inspect.getdoc(pkgutil.resolve_name(name))}
    assert with_one == set(WITH_AN_EXAMPLE.split())
