"""Quantum heat under repeated measurements, and the work of a drive."""

TASKS = ("statistics", "work", "counts")
EXAMPLE = "heat-qubit"
