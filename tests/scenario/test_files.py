"""Files as people save them give the clean file's numbers, and the limits refuse by name."""

import re
from pathlib import Path

import numpy as np
import pytest
from processes import bits
from support import CONFIGS

from noisecli import InputError

LINKS = "from,to,coupling\n0,1,0.4\n1,2,0.25\n2,3,1.5\n3,4,0.5\n4,5,0.125\n0,5,0.5\n"
# An example, the key that names a table, the table, and what else to set.
TABLES = {
    "log": ("estimate-heater", "data.file", "heater.csv", {"estimator.arrival": "adaptive"}),
    "counts": ("heat-counts", "data.file", "qubit-counts.csv", {"resamples": 100}),
    "runs": ("zeno-infer", "data.file", "zeno-runs.csv", {}),
    "links": ("transport-disorder", "network.hamiltonian", None, {"trials": 0}),
}


def cells(change):
    return lambda text: re.sub(r"[^,\n]+", lambda cell: change(cell[0]), text).encode()


FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": lambda text: f"Messung bei 20 °C\n\n{text}".replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "spaces": lambda text: re.sub(r",(?=\n)", ",NA", text).replace(",", "   ").encode(),
    "quoted": cells(lambda cell: f'"{cell}"'),
    "padded": cells(lambda cell: f" {cell}  "),
    "upper case": cells(str.upper),
    "trailing": lambda text: text.replace("\n", ",\n").encode(),
    "blank and comment": lambda text: text.replace("\n", "\n\n# a, b\n", 3).encode(),
}


@pytest.mark.parametrize("table", TABLES)
def test_every_form_of_a_table_gives_the_same_bits(run, tmp_path, table):
    example, key, name, more = TABLES[table]
    text = re.sub(r"#.*\n", "", (CONFIGS / name).read_text("utf-8")) if name else LINKS
    path = tmp_path / "table.csv"
    given = more | {key: str(path) if name else {"graph": {"file": str(path)}}}
    path.write_text(text)
    clean = bits(run(CONFIGS / f"{example}.yaml", given))
    for form, save in FORMS.items():
        path.write_bytes(save(text))
        assert bits(run(CONFIGS / f"{example}.yaml", given)) == clean, form


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("links", "from,to,coupling\n0,1,\n1,5,\n", "line 2: expected a number, found an empty"),
        ("links", "a,b,length,cost\n0,1,2,3\n1,5,2,3\n", "cannot tell what the columns"),
        (
            "runs",
            "run,measurement,survivors,shots\n,1,9,9\n0,2,8,9\n0,3,7,9\n",
            "line 2: this is the only row",
        ),
    ],
)
def test_a_table_that_could_be_misread_is_refused(run, write, tmp_path, table, text, cause):
    example, key, name, _ = TABLES[table]
    path = str(tmp_path / write(text, "table.csv"))
    with pytest.raises(InputError, match=cause):
        run(CONFIGS / f"{example}.yaml", {key: path if name else {"graph": {"file": path}}})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_in_any_encoding(run, encoding):
    text = (CONFIGS / "zeno-table.yaml").read_text("utf-8").replace(" us", " µs")
    Path("s.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    clean, found = run(CONFIGS / "zeno-table.yaml"), run("s.yaml")
    assert (bits(found), found.title) == (bits(clean), clean.title)


@pytest.mark.parametrize(
    ("example", "old", "new"),
    [
        ("zeno-table", "[0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99]", "[0,1, 0,5]"),
        ("heat-qubit", "{diag: [1, -1]}", "{diag: [0,5, 1,5]}"),
        ("estimate-heater", "[26, 40, 52, 63]", "[26,5, 40,5]"),
    ],
)
def test_decimal_commas_in_a_list_do_not_run(cli, write, example, old, new):
    cli("examples", example)
    text = (CONFIGS / f"{example}.yaml").read_text("utf-8")
    assert "comma" in cli("run", write(text.replace(old, new)), status=2).stderr


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("p1=" + "1+" * 2001 + "1", "4000"),
        ("p1=" + "(" * 61 + "1" + ")" * 61, "deep"),
        ("p1=9**9**9", "finite"),
        ("sweep.p1={linspace: [0, 1, 1000001]}", "1,000,000"),
        ("trials=1e13", "trials"),
        ("system.hamiltonian={pauli: {" + "X" * 40 + ": 1}}", "system.hamiltonian"),
    ],
    ids=range(6),
)
def test_past_a_limit(cli, setting, cause):
    assert cause in cli("run", CONFIGS / "zeno-table.yaml", "--set", setting, status=2).stderr


def test_huge_files_are_refused_unread(cli):
    cli("examples", "estimate-heater")
    for name, size, cause in (
        ("heater.csv", 3 * 10**9, "GB"),
        ("estimate-heater.yaml", 10**8, "MB"),
    ):
        with Path(name).open("r+b") as file:
            file.truncate(size)
        assert cause in cli("run", "estimate-heater.yaml", status=2).stderr


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_a_pickle_is_never_loaded(cli, tmp_path):
    np.save("h.npy", np.array([[Trap()] * 2] * 2), allow_pickle=True)
    setting = f"system.hamiltonian={{file: {tmp_path / 'h.npy'}}}"
    assert "h.npy" in cli("run", CONFIGS / "zeno-table.yaml", "--set", setting, status=2).stderr
    assert not Path("unpickled").exists()
