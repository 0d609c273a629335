"""Stochastic entropy production in a quantum channel."""

TASKS = ("production",)
EXAMPLE = "entropy-gate"
