"""Noise-assisted quantum transport."""

TASKS = ("steady", "efficiency", "dynamics", "optimize")
EXAMPLE = "transport-fmo"
