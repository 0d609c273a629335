"""Stochastic entropy production in a quantum channel."""

TASKS = ("production", "reconstruct", "counts")
EXAMPLE = "entropy-gate"
