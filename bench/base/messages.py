"""The wording of errors."""

import difflib

# The optional packages, by the name that they are imported as.
_EXTRAS = {"ultralytics": "ultralytics-opencv-headless", "pydicom": "pydicom", "onnxruntime": "onnxruntime"}
# What a user's method, score, model or loader may raise. A call of sys.exit() there fails it alone, like any error.
FAILURES = (Exception, SystemExit)


def describe(error: BaseException) -> str:
    """Return an error as one line for the user."""
    if isinstance(error, ModuleNotFoundError) and (package := (error.name or "").partition(".")[0]) in _EXTRAS:
        return f"{package} is not installed. Add it with: pip install {_EXTRAS[package]}"
    if isinstance(error, SystemExit):
        return f"It called sys.exit({error.code!r})"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    expected = isinstance(error, ValueError | OSError | ImportError)
    return str(error) if expected else f"{type(error).__name__}: {error}"


def suggest(word: str, choices: list[str]) -> str:
    """Return " Did you mean …?" with the closest of the choices, or nothing if none is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, 1)
    return f" Did you mean {by_lower[close[0]]}?" if close else ""


def count_in_words(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
