"""Distributions, averages over them, and the moments of samples."""
