"""The scenario behind a folder of batches, so that `status` and `merge` need only the store's name.

The input files are copied, so the originals may change while a run waits for its merge.
"""

import json
from contextlib import suppress
from pathlib import Path

from noisecli.disk import write_whole
from noisecli.errors import InputError, RunError
from noisecli.runner.plan import Plan, plan_of
from noisecli.scenario.document import parse_document
from noisecli.scenario.files import InputFiles

NAME = "plan.json"
NAME_LENGTH = 16
"""Of a folder."""


def parts_root(store: Path) -> Path:
    return store.with_name(f"{store.name}.parts")


def folder_for(store: Path, fingerprint: str) -> Path:
    return parts_root(store) / fingerprint[:NAME_LENGTH]


def write(folder: Path, plan: Plan, shards: int | None) -> None:
    """Without `shards`, an earlier number of them is kept."""
    scenario, hashes = plan.scenario, plan.scenario.files.hashes()
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in scenario.files.contents.items():
        copy = folder / f"{hashes[name]}.input"
        if not copy.exists() or copy.read_bytes() != content:
            write_whole(copy, [content])
    entries = {
        "name": scenario.document.name,
        "text": scenario.document.text,
        "overrides": scenario.overrides,
        "files": hashes,
        "shards": shards or shard_count(folder),
    }
    write_whole(folder / NAME, [json.dumps(entries).encode()])


def shard_count(folder: Path) -> int | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return max(int(json.loads((folder / NAME).read_bytes())["shards"]), 1)
    return None


def folders(store: Path) -> list[Path]:
    """Those of unfinished plans, the last one to be started first."""
    times = {}
    for path in parts_root(store).glob(f"*/{NAME}"):
        with suppress(OSError):
            times[path.parent] = path.stat().st_mtime_ns
    return sorted(times, key=times.__getitem__, reverse=True)


def read(folder: Path) -> Plan:
    advice = "run the scenario's own command, which uses every batch that is still good"
    try:
        entries = json.loads((folder / NAME).read_bytes())
        files = InputFiles(folder)
        for name, digest in entries["files"].items():
            files.contents[name] = (folder / f"{digest}.input").read_bytes()
        document = parse_document(entries["text"], entries["name"])
        plan = plan_of(document, files, entries["overrides"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError):
        raise RunError(f"cannot read the scenario that is kept in '{folder}'; {advice}") from None
    if not plan.fingerprint.startswith(folder.name):
        raise RunError(f"'{folder}' is damaged, or from another version of noisecli; {advice}")
    return plan
