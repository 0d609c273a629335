"""Stochastic entropy production in a quantum channel: the numerics, on arrays."""
