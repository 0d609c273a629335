import re
import shlex

import pytest
from support import CONFIGS, ROOT

from noisecli import engines
from noisecli.scenario.schema import json_schema

TASKS = [(engine, task) for engine in engines.NAMES for task in engines.about(engine).TASKS]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_readme_shows_real_output(cli):
    for entry in blocks("README.md", "console")[0].split("$ ")[1:]:
        command, *shown = entry.splitlines()
        printed = cli(*shlex.split(command)[1:]).stdout.splitlines()
        # NumPy does not promise the same random numbers in every version.
        assert [re.sub(r"\S+ ± \S+|-{3,}", "", line).split() for line in printed] == [
            re.sub(r"\S+ ± \S+|-{3,}", "", line).split() for line in shown
        ]


@pytest.mark.parametrize("page", ["docs/python.md", "docs/store.md"])
def test_the_python_examples_run(cli, capsys, page):
    cli("zeno", CONFIGS / "zeno-table.yaml")
    for code in blocks(page, "python"):
        exec(code, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize(("engine", "task"), TASKS)
def test_every_key_and_result_is_in_the_manual(engine, task):
    kind = engines.task_class(engine, task)
    text = "".join(
        (ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in (engine, "scenario")
    )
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
