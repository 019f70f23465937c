"""The jobs that a sweep's overrides stand for, and how their swept values are spelt."""

import itertools
import math
import re
from collections.abc import Collection
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, RangeSweep

from bench.config.command_line import as_literal, is_path, key_of
from bench.config.errors import plain_errors
from bench.config.search import Search

MOST_JOBS = 10_000
_TOO_MANY = f"more than {MOST_JOBS:,} jobs, which is the most that a sweep may have"


def jobs_of(overrides: list[str], search: Search) -> list[list[str]]:
    """Return the overrides of each job, in the order of Hydra's basic sweeper. The last override of a key counts."""
    with search.started(), plain_errors(overrides):
        parsed = OverridesParser.create(GlobalHydra.instance().config_loader()).parse_overrides(overrides)
        choices = {override.get_key_element(): _choices(override) for override in parsed}
    if math.prod(map(len, choices.values())) > MOST_JOBS:
        counts = " × ".join(f"{len(lines)} of {key}" for key, lines in choices.items() if len(lines) > 1)
        raise ValueError(f"{counts} make {_TOO_MANY}")
    return [list(job) for job in itertools.product(*choices.values())]


def swept_keys(overrides: list[str]) -> list[str]:
    with plain_errors(overrides):
        parsed = OverridesParser.create().parse_overrides(overrides)
    return list(dict.fromkeys(key_of(str(override.input_line)) for override in parsed if override.is_sweep_override()))


def refuse_several_values(overrides: list[str]) -> None:
    if keys := swept_keys(overrides):
        raise ValueError(
            f"{keys[0]} has several values. A list needs brackets, as in 'budgets=[100,500]'. "
            "For a sweep, type: python -m bench -m, with the same overrides."
        )


def value_of(override: str) -> Any:
    """Return the value of one job's override, without the quotes and escapes of Hydra's grammar."""
    value = OverridesParser.create().parse_override(override).value()
    return as_literal(value) if isinstance(value, str) and is_path(key_of(override), value) else value


def swept_values(overrides: list[str], keys: Collection[str]) -> dict[str, str]:
    """Return one job's value of each of those keys, as text. No two different values get the same text."""
    given = {key_of(override): override for override in overrides}
    return {key: _spelt(value_of(given[key])) for key in sorted(keys)}


def _choices(override: Override) -> list[str]:
    line = str(override.input_line)
    if not override.is_sweep_override():
        return [line]
    if not override.is_discrete_sweep():
        raise ValueError(f"{line} has no end; list its values, or use range(start,stop,step)")
    if key_of(line).startswith(("hydra.", "hydra/")):
        raise ValueError("Hydra's own settings cannot be swept")
    if isinstance(sweep := override.value(), RangeSweep) and _is_too_long(sweep):
        raise ValueError(f"{line} makes {_TOO_MANY}")
    if not (values := list(override.sweep_string_iterator())):
        raise ValueError(f"{line} matches nothing")
    return [f"{override.get_key_element()}={value}" for value in values]


def _is_too_long(sweep: RangeSweep) -> bool:
    return next(itertools.islice(sweep.range(), MOST_JOBS, None), None) is not None


def _spelt(value: Any, is_nested: bool = False) -> str:
    """As on a command line, but text has quotes only where it could be taken for another value."""
    if isinstance(value, list):
        return f"[{','.join(_spelt(item, True) for item in value)}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{_spelt(key, True)}:{_spelt(item, True)}" for key, item in value.items()) + "}"
    if value is None:
        return "null"
    if not isinstance(value, str):
        return str(value).lower()
    is_like_another_type = re.fullmatch(
        r"null|true|false|nan|-?inf|-?\d+(\.\d+)?(e[-+]\d+)?|[\[{'].*", value, re.DOTALL
    )
    has_a_separator = is_nested and re.search(r"[,:\[\]{}]", value)
    if is_like_another_type or has_a_separator or not value or value != value.strip():
        return "'" + re.sub(r"(['\\])", r"\\\1", value) + "'"
    return value
