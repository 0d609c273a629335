"""The manual is true: its commands and snippets run, and its generated pages are current."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import CONFIGS, ROOT

from manual import gallery, reference

WRITTEN = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = [*WRITTEN, ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*/*.md"))]


def blocks(page):
    return re.findall(r"```(sh|console|python|yaml|csv)\n(.*?)```", page.read_text("utf-8"), re.S)


def name_of(page):
    return str(page.relative_to(ROOT))


def shell(script):
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, (script, done.stderr)
    return done.stdout


def without_samples(lines):
    """NumPy does not promise the same random numbers in every version."""
    return [re.sub(r"( \d+ +)?\S+ ± \S+|-{3,}", "", line).split() for line in lines]


@pytest.fixture
def newcomer(tmp_path, monkeypatch):
    """A shell with noisecli, the checkout's Makefile, and a queue that accepts every job."""
    Path("bin").mkdir()
    Path("bin/sbatch").write_text("#!/bin/sh\necho 1\n")
    Path("bin/sbatch").chmod(0o755)
    for name in ("Makefile", "configs", "pyproject.toml", "noisecli"):
        Path(name).symlink_to(ROOT / name)
    installed = Path(sys.executable).parent
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{installed}", prepend=os.pathsep)
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    return f"make -o .venv/.installed BIN={installed}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in WRITTEN if blocks(page)], ids=name_of)
def test_following_the_page(newcomer, capsys, page):
    """A block of YAML or CSV names its file in its first line."""
    variables = {}
    for language, block in blocks(page):
        if language == "console":
            for entry in block.split("$ ")[1:]:
                command, *shown = entry.splitlines()
                assert without_samples(shell(command).splitlines()) == without_samples(shown)
        elif language == "sh":
            shell(re.sub("(?m)^make", newcomer, block.replace("make test\n", "")))
        elif language == "python":
            exec(block, variables)
            assert capsys.readouterr().out
        else:
            name = re.match(r"# .*?(\S+\.(yaml|csv))\n", block)[1]
            with Path(name).open("a", encoding="utf-8") as file:
                file.write(block)


@pytest.mark.slow
def test_make_builds_a_figure_once_and_again_after_an_edit(newcomer):
    make = f"{newcomer} QUICK=1 figures-heat"
    shell(make)
    assert "noisecli run" not in shell(make)
    again = shell(f"{make} -n -W configs/thesis/heat-slope.yaml")
    assert re.findall(r"noisecli run (\S+)", again) == ["configs/thesis/heat-slope.yaml"]


def test_the_shell_completes_commands_and_options(newcomer):
    ask = "COMP_WORDS='noisecli {}' COMP_CWORD={} _NOISECLI_COMPLETE=bash_complete noisecli"
    assert shell(ask.format("tra", 1)).split() == ["plain,transport"]
    assert shell(ask.format("fit --sa", 2)).split() == ["plain,--save"]
    assert shell(ask.format("examples fit-q", 2)).split() == ["plain,fit-qubit"]
    assert shell(ask.format("zeno a", 2)).split() == ["file,a"]


def test_the_reference_is_current():
    written = {page.name: page.read_text("utf-8") for page in (ROOT / "docs/reference").iterdir()}
    generated = reference.pages()
    assert written.keys() == generated.keys()
    for name, text in generated.items():
        assert written[name] == text, "run `make docs`"


@pytest.mark.parametrize("scenario", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_gallery_has_every_example_as_it_is(scenario):
    question, text = gallery.split_question(scenario)
    page = (ROOT / "docs/gallery" / f"{scenario.stem.partition('-')[0]}.md").read_text("utf-8")
    assert question.endswith("?")
    assert question in page and text in page, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]*)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_citation_credits_the_thesis():
    [thesis] = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]
    assert thesis["title"] in (ROOT / "README.md").read_text("utf-8")
