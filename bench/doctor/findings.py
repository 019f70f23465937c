"""How a check ends. It returns a few words on what it saw, or raises one of these."""


class Fault(Exception):
    """Runs on this machine would fail, or give wrong numbers. The message says what was found."""


class NotChecked(Exception):
    """The check does not apply here. The message says why."""
