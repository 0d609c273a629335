"""Check the checks: python -m reproduction.audit FOLDER [WORD...]

Each check that passes must fail on a physically wrong model, and no verdict may depend on the seed.
The words choose claims by their labels or scenarios.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from reproduction.chapters import CHAPTERS
from reproduction.checks import CORRECTED, FAILED, REPRODUCED
from reproduction.claim import Claim, Runs

SEEDS = range(1, 5)
"""Besides the seed 0 of the figures."""


def complaints(claim: Claim, folder: Path) -> Iterator[str]:
    checks = claim.checks(Runs(folder))
    wrong = [claim.checks(Runs(folder, fault=fault)) for fault in claim.faults.values()]
    for check, *on_wrong_models in zip(checks, *wrong, strict=True):
        passes = check.verdict in (REPRODUCED, CORRECTED)
        if passes and not any(other.verdict == FAILED for other in on_wrong_models):
            yield f"no wrong model fails this: {check.text}"
    for seed in SEEDS:
        for check, again in zip(checks, claim.checks(Runs(folder, seed)), strict=True):
            if again.verdict != check.verdict:
                yield f"with the seed {seed} this is {again.verdict}: {again.text}"


def main(folder: Path, words: list[str]) -> int:
    count = 0
    for claim in (claim for claims in CHAPTERS.values() for claim in claims):
        if not words or any(word in " ".join([claim.label, *claim.scenarios]) for word in words):
            found = list(complaints(claim, folder))
            print(f"{claim.label:26}" + ("\n    ".join(["", *found]) or "sound"), flush=True)
            count += len(found)
    return min(count, 1)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
