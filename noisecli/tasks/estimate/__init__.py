"""Moving-horizon state estimation from binary sensors."""

TASKS = ("filter", "simulate", "observability", "field", "double_slit")
EXAMPLE = "estimate-heater"
