"""The quantum Zeno effect with random measurement times."""

TASKS = ("survival", "deviations", "fisher", "dynamics", "correlated", "infer")
EXAMPLE = "zeno-table"
