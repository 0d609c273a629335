"""Quantum heat under repeated measurements."""

TASKS = ("statistics",)
EXAMPLE = "heat-qubit"
