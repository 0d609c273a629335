"""The quantum Zeno effect with random measurement times."""

TASKS = ("survival",)
EXAMPLE = "zeno-table"
