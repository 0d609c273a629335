"""Judge every claim from the stores in a folder, and write report.html there."""

import sys
from pathlib import Path

from reproduction.chapters import CHAPTERS
from reproduction.checks import verdict
from reproduction.claim import Runs
from reproduction.page import Judged, page


def main(folder: Path) -> None:
    runs = Runs(folder)
    judged: dict[str, list[Judged]] = {title: [] for title in CHAPTERS}
    for title, claims in CHAPTERS.items():
        for claim in claims:
            checks = claim.checks(runs)
            judged[title].append((claim, checks))
            print(f"{claim.label:26}{verdict(checks)}", flush=True)
    stores = {path.stem: runs(path.stem) for path in folder.glob("*.h5")}
    path = folder / "report.html"
    path.write_text(page(judged, stores, folder), "utf-8")
    print(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
