"""Judge every claim from the stores in a folder, and write report.html there."""

import sys
from pathlib import Path

import noisecli
from reproduction import estimate, thermodynamics, transport, zeno
from reproduction.claim import verdict
from reproduction.page import Judged, page

CHAPTERS = {
    "Estimation": estimate.claims,
    "Transport": transport.claims,
    "The Zeno effect": zeno.claims,
    "Heat": thermodynamics.heat,
    "Entropy production": thermodynamics.entropy,
}


def main(folder: Path) -> None:
    stores: dict[str, noisecli.Result] = {}
    judged: dict[str, list[Judged]] = {title: [] for title in CHAPTERS}
    for title, claims in CHAPTERS.items():
        for claim in claims:
            own = [noisecli.load(folder / f"{name}.h5") for name in claim.scenarios]
            stores |= zip(claim.scenarios, own, strict=True)
            if idle := claim.unfailing(own):
                sys.exit(f"{claim.label}: this check passes on scrambled results too: {idle[0]}")
            judged[title].append((claim, checks := claim.checks(own)))
            print(f"{claim.label:26}{verdict(checks)}")
    (path := folder / "report.html").write_text(page(judged, stores, folder), "utf-8")
    print(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
