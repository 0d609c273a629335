"""The pages of docs/gallery/: every bundled example, with what it prints and draws when
it is run.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from PIL import Image

from manual.markdown import fenced, page
from noisecli import tasks

CONFIGS = Path(__file__).parents[1] / "configs"
GROUPS = (*tasks.ENGINES, "fit")
_WIDTH, _COLOURS = 1000, 128
"""Of the pictures, which are kept small because the repository holds them."""


def pages(folder: Path) -> dict[str, str]:
    """Run the examples, put their pictures into `folder`, and return each page's text."""
    texts = {}
    for group in GROUPS:
        scenarios = sorted(CONFIGS.glob(f"{group}-*.yaml"))
        with ThreadPoolExecutor(2) as pool:
            entries = pool.map(lambda scenario: _entry(scenario, folder), scenarios)
        texts[f"{group}.md"] = page(
            f"Gallery: `{group}`",
            f"`noisecli examples NAME` copies an example, with its data, into the current folder. "
            f"See also the [method](../{group}.md) and the [keys](../reference/{group}.md).",
            *entries,
        )
    return texts


def split_question(scenario: Path) -> tuple[str, str]:
    """An example's first line is a comment that asks its question."""
    question, _, rest = scenario.read_text("utf-8").partition("\n")
    return question.removeprefix("# "), rest


def _entry(scenario: Path, folder: Path) -> str:
    name, command = scenario.stem, scenario.stem.partition("-")[0]
    question, text = split_question(scenario)
    words = [command, scenario.name, "--plot"]
    with tempfile.TemporaryDirectory() as scratch:
        _noisecli(["examples", name], scratch)
        printed = _noisecli([*words, "--quiet", "--workers=1"], scratch)
        pictures = sorted(Path(scratch, "results").glob("*.png"))
        for picture in pictures:
            _shrink(picture, folder / picture.name)
    return "\n\n".join(
        [
            f"## `{name}`",
            f"**{question}**",
            *(f"![The figure of {name}]({picture.name})" for picture in pictures),
            fenced("yaml", text),
            fenced("console", f"$ noisecli {' '.join(words)}\n{printed}"),
        ]
    )


def _noisecli(words: list[str], folder: str) -> str:
    """Return what the command prints, with its warnings last."""
    command = [sys.executable, "-m", "noisecli", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise RuntimeError(f"noisecli {' '.join(words)} failed:\n{done.stderr}")
    warnings = [line for line in done.stderr.splitlines() if line.startswith("warning")]
    return done.stdout + "\n".join(warnings)


def _shrink(source: Path, target: Path) -> None:
    with Image.open(source) as opened:
        picture = opened.convert("RGB")
    picture.thumbnail((_WIDTH, 2 * _WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(target, optimize=True)
