"""A digest of everything that decides a result.

It is taken of what the user wrote, never of computed numbers: exp(-0.052) may differ in its last
bit from one processor to the next, and all nodes of a cluster must agree on which run is theirs.
"""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any


def digest_of(plain: Any) -> bytes:
    """Hash mappings, lists, text and whole numbers, together with noisecli's own code."""
    return hashlib.sha256(code_digest() + json.dumps(plain, sort_keys=True).encode()).digest()


@cache
def code_digest() -> bytes:
    """The source itself, because an install from git can change while the version stays."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] != "configs":
            digest.update(path.read_bytes())
    return digest.digest()
