"""Who may import whom. docs/architecture.md draws this table."""

import ast

import pytest
from support import ROOT

PACKAGE = ROOT / "noisecli"
ANYWHERE = {"errors", "disk", "spool", "_version"}
MATHEMATICS = {"numerics", "probability", "quantum", "fitting"}
ALLOWED = {
    "numerics": set(),
    "probability": {"numerics"},
    "quantum": {"numerics", "probability"},
    "fitting": {"numerics", "probability"},
    "engines": MATHEMATICS,
    "scenario": {"numerics", "probability", "quantum"},
    "store": set(),
    "report": {"scenario", "store", "tasks"},
    "tasks": MATHEMATICS
    | {"engines", "estimators", "scenario", "report", "runner.task", "store.result"},
    "runner": {
        "numerics.compile_notice",
        "probability.moments",
        "fitting.search",
        "scenario",
        "store",
        "tasks",
    },
    "cli": {"numerics.compile_notice", "scenario", "runner", "store", "report", "tasks"},
}


def imports(path):
    """The dotted names that a module takes from noisecli, also inside its functions."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.partition(".")[2] for name in names if name.startswith("noisecli."))


def trespasses(folder, allowed):
    return [
        (str(path.relative_to(PACKAGE)), name)
        for path in (PACKAGE / folder).rglob("*.py")
        for name in imports(path)
        if not any(f"{name}.".startswith(f"{prefix}.") for prefix in allowed | ANYWHERE)
    ]


def test_every_folder_has_a_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ALLOWED)


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_folder_imports_only_what_it_may(folder):
    assert trespasses(folder, ALLOWED[folder] | {folder}) == []


@pytest.mark.parametrize("engine", ["estimate", "transport", "zeno", "heat", "entropy"])
def test_no_engine_imports_another(engine):
    assert trespasses(f"engines/{engine}", MATHEMATICS | {f"engines.{engine}"}) == []


def test_a_trespass_would_be_seen():
    assert trespasses("tasks", ALLOWED["tasks"] - {"engines"} | {"tasks"})
