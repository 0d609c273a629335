"""Noise-assisted quantum transport: the numerics, on arrays."""
