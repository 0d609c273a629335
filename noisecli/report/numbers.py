"""Numbers as people read them."""

import math

DIGITS = 6


def rounded(value: float | int | str) -> str:
    """Six digits, or as many more as tell a number just below 1 from 1."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    gap = 1 - value
    digits = 2 - math.floor(math.log10(gap)) if 1e-10 < gap < 1e-4 else DIGITS
    return f"{value + 0.0:.{digits}g}"


def with_error(value: float, error: float) -> tuple[str, str]:
    """The error to two digits and the value to the same place; no error if it is only rounding."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return rounded(value), ""
    if error <= 1e-12 * abs(value):
        return rounded(value), "0"
    place = math.floor(math.log10(error)) - 1
    leading = math.floor(math.log10(max(abs(value), error)))
    if -5 < leading < 6:
        decimals = max(-place, 0)
        error_text = f"{error:.{decimals}f}" if decimals < 7 else f"{error:.1e}"
        return f"{value:.{decimals}f}", error_text
    return f"{value:.{leading - place}e}", f"{error:.1e}"


def distinct(labels: list) -> list[str]:
    """Sweep values with the fewest digits, from six, that tell them apart."""
    for digits in range(DIGITS, 18):
        texts = [f"{v:.{digits}g}" if isinstance(v, float) else str(v) for v in labels]
        if len(set(texts)) == len(set(labels)):
            break
    return texts


def short_keys(keys: list[str]) -> dict[str, str]:
    """The last word of each dotted key, where that is enough to tell it from the others."""
    last = [key.rpartition(".")[2] for key in keys]
    return {
        key: word if last.count(word) == 1 and word.isidentifier() else key
        for key, word in zip(keys, last, strict=True)
    }
