"""One side of one contest: python -m benchmarks.side INDEX ours|peer"""

import pickle
import sys
from pathlib import Path

from benchmarks import estimators, fitting, open_systems, quantum, transport, zeno
from benchmarks.contest import time_side

CONTESTS = [
    *estimators.CONTESTS,
    *transport.CONTESTS,
    *zeno.CONTESTS,
    *quantum.CONTESTS,
    *open_systems.CONTESTS,
    *fitting.CONTESTS,
]

if __name__ == "__main__":
    side = getattr(CONTESTS[int(sys.argv[1])], sys.argv[2])
    Path("timing").write_bytes(pickle.dumps(time_side(side)))
