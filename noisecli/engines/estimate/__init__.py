"""Moving-horizon state estimation from binary sensors."""

TASKS = ("filter",)
EXAMPLE = "estimate-heater"
