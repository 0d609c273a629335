"""The report as one HTML page, with its pictures inside it."""

import base64
import re
import shlex
from collections import Counter
from collections.abc import Mapping
from html import escape
from pathlib import Path

from noisecli import Result
from noisecli.report.summary import summarise
from reproduction.checks import CORRECTED, FAILED, REPRODUCED, UNTESTABLE, Check, verdict
from reproduction.claim import Claim

_CLASSES = {REPRODUCED: "yes", CORRECTED: "corrected", FAILED: "no", UNTESTABLE: "open"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto }
body { padding: 0 1rem; color: #222 }
section { border-top: 1px solid #ccc; margin-top: 2rem }
img { max-width: 100%; max-height: 40rem; display: block; margin: 1rem 0 }
pre { background: #f5f5f5; padding: .6rem; overflow: auto; max-height: 26rem; font-size: 13px }
td { padding: .1rem 1.2rem .1rem 0; vertical-align: top }
summary { cursor: pointer }
.yes, .corrected, .no, .open { font-weight: 600; white-space: nowrap }
.yes { color: #0072b2 } .corrected { color: #8a6100 } .no { color: #b84500 } .open { color: #666 }
"""
_PREFACE = """Each figure of S. Gherardini, <i>Noise as a Resource</i>, PhD thesis, University of
Florence, 2018, that can be computed, under its label in the source. The claims are in our words,
and the limits in the checks are our reading of them. Each check cites the line of the source that
it tests. Where the thesis does not give a parameter, the check scans a range and says where the
claim holds. Laboratory data and running times cannot be tested here, so we draw only the theory."""

Judged = tuple[Claim, list[Check]]


def page(chapters: Mapping[str, list[Judged]], stores: Mapping[str, Result], folder: Path) -> str:
    every = [pair for judged in chapters.values() for pair in judged]
    counts = Counter(verdict(checks) for _, checks in every)
    rough = any(store.provenance["overrides"] for store in stores.values())
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>The thesis's figures</title><style>{_STYLE}</style>",
        f"<h1>The thesis's figures, computed by noisecli</h1><p>{_PREFACE}</p>",
        "<p><b>This is the rough set, with few trials. Do not rely on its verdicts.</b></p>"
        * rough,
        f"<p>{'; '.join(f'{counts[word]} {_marked(word)}' for word in _CLASSES)}.</p><table>",
        *(
            f'<tr><td><a href="#{claim.label}">{claim.label}</a><td>'
            f"{escape(stores[claim.scenarios[0]].title)}<td>{_marked(verdict(checks))}"
            for claim, checks in every
        ),
        "</table>",
    ]
    for title, judged in chapters.items():
        parts += [f"<h2>{title}</h2>", *(_section(*pair, stores, folder) for pair in judged)]
    return "\n".join([*parts, "</html>\n"])


def _marked(word: str) -> str:
    return f'<span class="{_CLASSES[word]}">{word}</span>'


def _item(check: Check) -> str:
    sign = {True: "✓", False: "✗", None: "–"}[check.holds]
    text = f"{sign} {escape(check.text)} <small>[source line {check.lines}]</small>"
    return text if check.holds or not check.corrected else f"{text}<br>{_item(check.corrected)}"


def _section(claim: Claim, checks: list[Check], stores: Mapping[str, Result], folder: Path) -> str:
    parts = [
        f'<section id="{claim.label}"><h3>{claim.label}: {_marked(verdict(checks))}</h3>',
        f"<p><b>The claim.</b> {escape(claim.text)}</p>",
        f"<ul>{''.join(f'<li>{_item(check)}' for check in checks)}</ul>",
    ]
    if claim.faults:
        parts.append(
            f"<p><b>Wrong models that the checks reject:</b> {escape('; '.join(claim.faults))}.</p>"
        )
    for picture in claim.pictures:
        store = stores[picture.partition("/")[0]]
        data = base64.b64encode((folder / f"{picture.replace('/', '-')}.png").read_bytes()).decode()
        words = [
            "noisecli",
            "run",
            store.provenance["scenario_file"],
            "-o",
            str(store.path),
            "--plot",
        ]
        for key, value in store.provenance["overrides"].items():
            words += [key, value] if key.startswith("--") else ["--set", f"{key}={value}"]
        table = "\n".join([summarise(store, "table"), *(f"warning: {w}" for w in store.warnings)])
        scenario = re.sub(r"(?m)^# quick:.*\n", "", store.provenance["scenario"])
        parts += [
            f'<img alt="{escape(store.title)}" src="data:image/png;base64,{data}">',
            f"<pre>{escape(shlex.join(words))}</pre>",
            f"<details><summary>Table</summary><pre>{escape(table)}</pre></details>",
            f"<details><summary>Scenario</summary><pre>{escape(scenario)}</pre></details>",
        ]
    return "\n".join([*parts, "</section>"])
