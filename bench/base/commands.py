"""What the commands share: key=value arguments, help, and short errors."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Callable
from typing import NoReturn

from bench.base.environment import ignore_deprecations
from bench.base.messages import describe, suggest

LOGGERS = ("bench",)  # datasets/ and methods/ log under it too, since their names may be another library's
is_command = False  # whether this process is one of our commands, and not a program that imports them


def run(main: Callable[[list[str]], int], usage: str | Callable[[], str] | None) -> NoReturn:
    """Run a command. Exit with 0 when all went well, 1 when some results failed, 2 on bad input and 130 on Ctrl-C."""
    global is_command
    arguments, is_command = sys.argv[1:], True
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    if {"-h", "--help"} & set(arguments):
        print(usage() if callable(usage) else usage)
        sys.exit(0)
    show_messages()
    ignore_deprecations()
    atexit.register(gc.freeze)  # else Python spends a second in searching torch's objects for garbage as it ends
    try:
        sys.exit(main(arguments))
    except KeyboardInterrupt:
        print("\nInterrupted. What had finished is stored: the same command resumes.", file=sys.stderr)
        sys.exit(130)
    except (ValueError, OSError, ImportError) as error:
        if os.environ.get("HYDRA_FULL_ERROR"):
            raise
        print(f"Error: {describe(error)}", file=sys.stderr)
        sys.exit(2)


def show_messages() -> None:
    handler = logging.StreamHandler()
    handler.name = "messages"
    for logger in map(logging.getLogger, LOGGERS):
        logger.setLevel(logging.INFO)
        logger.handlers, logger.propagate = [handler], False


def parse(
    arguments: list[str], defaults: dict[str, str | None], positional: str | None = None
) -> dict[str, str | None]:
    """Read key=value arguments, for the commands that need no Hydra config."""
    values, given = dict(defaults), set()
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if positional and not (equals and key in defaults) and (not equals or os.path.exists(argument)):
            key, value = positional, argument
        elif key not in defaults or not equals:
            raise ValueError(f"Unknown argument {argument!r}.{suggest(key, list(defaults))} See --help.")
        if key == positional and key in given:
            raise ValueError(f"Give one {key}, not {values[key]} and {value}")
        given.add(key)
        values[key] = os.path.expanduser(value)
    return values


def switch(options: dict[str, str | None], key: str) -> bool:
    if str(options[key]).lower() not in ("true", "false"):
        raise ValueError(f"{key} must be true or false, not {options[key]!r}")
    return str(options[key]).lower() == "true"
