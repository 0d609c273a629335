"""Quantum heat under repeated measurements."""

TASKS = ("statistics", "counts")
EXAMPLE = "heat-qubit"
