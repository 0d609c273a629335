"""The errors that users see, and the wording they share."""

from collections.abc import Iterable

FAULT_ADVICE = "this is a fault in noisecli; NOISECLI_TRACEBACK=1 shows where"


class NoisecliError(Exception):
    """An error whose message is complete without a traceback."""

    exit_status = 1


class InputError(NoisecliError, ValueError):
    """Bad input, found before any work was done."""

    exit_status = 2


class RunError(NoisecliError, RuntimeError):
    """The input was accepted, but computing or saving the result failed."""


class NoisecliWarning(UserWarning):
    """A reason to doubt a result, or news that an older store was moved aside."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or all of them when none is near."""
    import difflib

    choices = list(choices)
    lowered = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), lowered, n=1)
    if near:
        return f"did you mean '{lowered[near[0]]}'?"
    return f"choose from {', '.join(choices)}" if choices else "none is defined"


def size_in_words(size: float) -> str:
    """A number of bytes in MB or GB."""
    return f"{size / 1e6:.0f} MB" if size < 1e9 else f"{size / 1e9:.3g} GB"
