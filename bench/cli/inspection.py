"""--cfg and --info: show the config rather than run it."""

from collections.abc import Callable
from contextlib import suppress

import yaml

from bench.cli.folders import into_folder
from bench.cli.launch import launch
from bench.config.compose import Draft
from bench.config.errors import plain_errors
from bench.config.flags import Flags


def show(draft: Draft, flags: Flags, folder: Callable[[], str]) -> int:
    if flags.cfg == "checked" and not flags.package:
        print(yaml.safe_dump(draft.config | {"out": folder()}, sort_keys=False, allow_unicode=True))
        return 0
    overrides = draft.overrides
    with suppress(ValueError, OSError):  # a config with a mistake is the one most worth a look
        overrides = into_folder(overrides, folder())
    with plain_errors(overrides):
        launch(draft.search, [*flags.inspection, *overrides])
    return 0
