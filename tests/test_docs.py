import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import CONFIGS, ROOT

from noisecli import tasks
from noisecli.scenario.schema import json_schema

TASKS = [(engine, task) for engine in tasks.ENGINES for task in tasks.about(engine).TASKS]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def shell(line):
    done = subprocess.run(line, shell=True, capture_output=True, text=True, check=False)
    assert done.returncode == 0, (line, done.stderr)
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


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_following_the_page(newcomer, capsys, page):
    text = (ROOT / page).read_text("utf-8")
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "console":
            for entry in block.split("$ ")[1:]:
                command, *shown = entry.splitlines()
                assert without_samples(shell(command).splitlines()) == without_samples(shown)
        elif language == "sh":
            for line in block.replace("make test\n", "").splitlines():
                shell(re.sub("^make", newcomer, line))
        elif language == "python":
            exec(block, {})
            assert capsys.readouterr().out
        else:
            with Path(block.partition("\n")[0].split()[-1]).open("a", encoding="utf-8") as file:
                file.write(block)
    assert list(Path("results").glob("*.p[nd][gf]"))


def test_the_figures_page(cli, write):
    scenario = (CONFIGS / "zeno-table.yaml").read_text("utf-8")
    cli("run", write(scenario + blocks("docs/figures.md", "yaml")[0]), "--plot")
    assert sorted(path.name for path in Path("results").glob("*.png")) == ["s-gap.png", "s.png"]


@pytest.mark.slow
def test_make_builds_a_figure_once_and_again_after_an_edit(newcomer):
    make = f"{newcomer} QUICK=1 figures-heat"
    shell(make)
    assert "noisecli run" not in shell(make)
    again = shell(f"{make} -n -W configs/thesis/heat-slope.yaml")
    assert re.findall(r"noisecli run (\S+)", again) == ["configs/thesis/heat-slope.yaml"]


@pytest.mark.parametrize("page", ["docs/python.md", "docs/store.md"])
def test_the_python_examples_run(cli, capsys, page):
    cli("zeno", CONFIGS / "zeno-table.yaml")
    for code in blocks(page, "python"):
        exec(code, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize(("engine", "task"), TASKS)
def test_every_key_and_result_is_in_the_manual(engine, task):
    kind = tasks.task_class(engine, task)
    pages = engine, "scenario", "data-files", "figures"
    text = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages)
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    definitions = json_schema({(engine, task): kind.model})["$defs"]
    keys = {key for definition in definitions.values() for key in definition["properties"]}
    axes = {axis for quantity in kind.quantities.values() for axis in quantity.axes}
    results = {
        re.sub("_(clean|smoothed|open_loop)", "", name) for name in set(kind.quantities) - axes
    }
    assert not (keys | results) - words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]*)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
