"""Quantum heat under repeated measurements: the numerics, on arrays."""
