"""Noise-assisted quantum transport."""

TASKS = ("steady", "efficiency")
EXAMPLE = "transport-fmo"
