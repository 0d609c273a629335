"""Print the tables of docs/performance.md, or only their rows that hold one of the given words."""

import os
import sys

from benchmarks import commands, contest, growth, runner
from benchmarks.side import CONTESTS


def wanted(label: str) -> bool:
    return not sys.argv[1:] or any(word.lower() in label.lower() for word in sys.argv[1:])


os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Commands are timed with warm caches.
for rows in (
    contest.table(CONTESTS, wanted),
    growth.table(wanted),
    runner.table(wanted),
    commands.table(wanted),
):
    head = [next(rows), next(rows)]
    for row in rows:
        print(*head, row, sep="\n", flush=True)
        head = []
    print(end="" if head else "\n")
