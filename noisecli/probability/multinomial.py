"""Every way in which repeated draws can fall on a few values."""

import math

import numpy as np

MAX_WAYS = 3_000_000


def ways(draws: int, values: int) -> int:
    return math.comb(draws + values - 1, values - 1) if values <= 30 else MAX_WAYS + 1


def within_budget(costs: np.ndarray, budget: float) -> np.ndarray:
    """All rows of counts n ≥ 0 with n · costs ≤ budget."""
    rows, left = np.zeros((1, 0), np.int32), np.array([budget], float)
    for cost in costs:
        choices = np.floor(left / cost).astype(int) + 1
        counts = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        rows = np.column_stack([rows.repeat(choices, axis=0), counts.astype(np.int32)])
        left = np.maximum(left.repeat(choices) - counts * cost, 0)
    return rows


def compositions(draws: int, values: int) -> np.ndarray:
    """All rows of `values` counts that sum to `draws`."""
    rows = within_budget(np.ones(values - 1), draws)
    return np.column_stack([rows, draws - rows.sum(axis=1)])


def log_probabilities(rows: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Of each row of counts, given its number of draws."""
    from scipy.special import gammaln

    return (
        gammaln(rows.sum(axis=1) + 1) - gammaln(rows + 1).sum(axis=1) + rows @ np.log(probabilities)
    )


def totals(rows: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """rows · logs, where 0 times −inf is 0."""
    fatal = np.isinf(logs)
    return np.where(rows[:, fatal].any(axis=1), -np.inf, rows[:, ~fatal] @ logs[~fatal])
