"""The backtracking line search, for descents whose full step may overshoot."""

from collections.abc import Callable


def backtrack(is_acceptable: Callable[[float], bool], smallest: float) -> float | None:
    """Return the first acceptable share of a step among 1, ½, ¼, ..., or None below `smallest`.

    The last call of `is_acceptable` is with the share that is returned, so it may keep its work.
    """
    share = 1.0
    while share > smallest:
        if is_acceptable(share):
            return share
        share /= 2
    return None
