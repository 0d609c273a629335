"""Matrices and graphs as programs save them and as papers print them."""

import io
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import random_hermitian, random_matrix

from noisecli import InputError
from noisecli.runner.plan import make_plan
from noisecli.scenario.readers.edge_list import read_edge_list
from noisecli.scenario.readers.matrix import MatrixSource, read_matrix

H = random_hermitian(np.random.default_rng(1), 4).round(3)
NAMES = ["donor", "BChl 2", "3b", "acceptor"]
LABELLED = pd.DataFrame(H, NAMES, NAMES)


def saved(write_to):
    write_to(stream := io.BytesIO())
    return stream.getvalue()


def hdf5(stream, matrix=H):
    with h5py.File(stream, "w") as file:
        file["run/H"] = matrix


def matlab_73(stream, matrix=H, sparse=False):
    """MATLAB's layout: columns first, and complex numbers as pairs."""

    def pairs(values):
        return np.rec.fromarrays([values.real, values.imag], names=["real", "imag"])

    with h5py.File(stream, "w", userblock_size=512) as file:
        if sparse:
            columns = scipy.sparse.csc_array(matrix)
            item = file.create_group("H")
            item["data"], item["ir"], item["jc"] = (
                pairs(columns.data),
                columns.indices,
                columns.indptr,
            )
            item.attrs["MATLAB_sparse"] = len(matrix)
        else:
            item = file.create_dataset("H", data=pairs(matrix.T))
        item.attrs["MATLAB_class"] = np.bytes_("double")
    stream.seek(0)
    stream.write(b"MATLAB 7.3 MAT-file")


ARRAYS = {
    "npy": np.save,
    "npz": np.savez_compressed,
    "sparse npz": lambda out, m: scipy.sparse.save_npz(out, scipy.sparse.csr_array(m)),
    "mat": lambda out, m: scipy.io.savemat(out, {"H": m}, do_compression=True),
    "sparse mat": lambda out, m: scipy.io.savemat(out, {"H": scipy.sparse.csc_array(m)}),
    "mtx": scipy.io.mmwrite,
    "sparse mtx": lambda out, m: scipy.io.mmwrite(out, scipy.sparse.coo_array(m)),
    "hdf5": hdf5,
    "MATLAB 7.3": matlab_73,
    "sparse MATLAB 7.3": lambda out, m: matlab_73(out, m, sparse=True),
}


def matrix_in(content, shape="hermitian", **source):
    content = content.encode() if isinstance(content, str) else content
    return read_matrix(content, MatrixSource(**source), shape)


@pytest.mark.parametrize("form", ARRAYS)
def test_an_array_keeps_its_rows_and_columns_or_is_refused_when_cut(form):
    for matrix in (H, random_matrix(np.random.default_rng(2), 3, 5)):
        content = saved(lambda out: ARRAYS[form](out, matrix))  # noqa: B023
        assert_allclose(matrix_in(content, "any").value.values, matrix, rtol=1e-15)
        with pytest.raises(ValueError, match="cut short"):
            matrix_in(content[: len(content) * 4 // 5], "any")


def test_one_of_several_arrays_needs_its_name():
    content = saved(lambda out: scipy.io.savemat(out, {"H": H, "rates": [1, 2], "about": "text"}))
    assert_array_equal(matrix_in(content, name="H").value.values, H)
    for name, cause in (
        (None, "3 arrays.*H, rates"),
        ("rate", "mean 'rates'"),
        ("about", "numbers"),
    ):
        with pytest.raises(ValueError, match=cause):
            matrix_in(content, name=name)


def test_no_other_file_is_read_and_no_huge_array_is_made(tmp_path):
    def external(stream):
        with h5py.File(stream, "w") as file:
            file.create_dataset("H", (2, 2), float, external=[(str(tmp_path / "other"), 0, 32)])

    with pytest.raises(ValueError, match="in another file"):
        matrix_in(saved(external))
    with pytest.raises(ValueError, match="above the limit"):
        matrix_in("%%MatrixMarket matrix coordinate real general\n99999 99999 1\n1 1 1\n")
    with pytest.raises(ValueError, match="given twice"):
        matrix_in("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n")


def ragged(rows, names=None):
    labels = names or [""] * len(rows)
    return "\n".join(
        f"{label} {' '.join(map(str, row))}" for label, row in zip(labels, rows, strict=False)
    )


UPPER = np.triu(np.ones((4, 4), bool))
TABLES = {
    "numbered": (pd.DataFrame(H).to_csv(), ()),
    "numbered header": (pd.DataFrame(H).to_csv(index=False), ()),
    "numbered, out of order": (pd.DataFrame(H).iloc[[2, 0, 3, 1], [2, 0, 3, 1]].to_csv(), ()),
    "saved twice": (pd.DataFrame(H).rename_axis("Unnamed: 0").to_csv(), ()),
    "labelled": (LABELLED.to_csv(), NAMES),
    "labelled workbook": (saved(LABELLED.astype(str).to_excel), NAMES),
    "named corner": ("Table 1\n\n" + LABELLED.rename_axis("site").to_csv(sep=";"), NAMES),
    "columns in another order": (LABELLED[NAMES[::-1]].to_csv(), NAMES),
    "R write.table": (LABELLED.to_csv(sep=" ", index_label=False, quoting=1), NAMES),
    "R write.csv": (pd.DataFrame(H, [1, 2, 3, 4], ["V1", "V2", "V3", "V4"]).to_csv(), ()),
    "upper": (LABELLED.where(UPPER).to_csv(), NAMES),
    "lower": (LABELLED.where(UPPER.T).to_csv(sep="\t"), NAMES),
    "bare upper": (LABELLED.where(UPPER).to_csv(header=False, index=False), ()),
    "ragged upper": (ragged([H[i, i:] for i in range(4)]), ()),
    "ragged lower": (ragged([H[i, : i + 1] for i in range(4)], "abcd"), "abcd"),
}


@pytest.mark.parametrize("form", TABLES)
def test_forms_of_a_table(form):
    content, names = TABLES[form]
    found = matrix_in(content)
    assert_array_equal(found.value.values, H)
    assert (found.value.names, list(found.warnings)) == (tuple(names), [])


@pytest.mark.parametrize(
    ("text", "shape"), [("0,1\n1,0", "hermitian"), ("0,1\n-0.5,-0.2", "square"), ("0\n0.1", "any")]
)
def test_a_first_row_of_0_and_1_can_be_numbers(text, shape):
    found = matrix_in(text, shape)
    assert (len(found.value.values), list(found.warnings)) == (2, [])


def test_two_readings_are_both_named():
    text = pd.DataFrame([[1.0, 0.5]]).to_csv(index=False)
    assert "header: true" in matrix_in(text, "any").warnings[0]
    assert matrix_in(text, "any", header=True).value.values.tolist() == [[1, 0.5]]
    assert "label 1 is site 0" in matrix_in(",1,2\n1,0,5\n2,5,0").warnings[0]


@pytest.mark.parametrize(
    ("text", "shape", "cause"),
    [
        (",a,b\na,1,2\nb,,3", "square", "empty cell"),
        (",a,b,c\na,1,2,\nb,,3,4\nc,,,5", "hermitian", "line"),
        (",b,c\na,1,2\nb,2,3", "hermitian", "'c' has no row"),
        (",a,a\na,1,2\na,2,3", "hermitian", "occurs twice"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(text, shape, cause):
    with pytest.raises(ValueError, match=cause):
        matrix_in(text, shape)


LINKS = [(0, 1, 0.5), (1, 2, -0.25), (3, 2, 2.0)]
EDGES = pd.DataFrame(LINKS, columns=["source", "target", "weight"])
NAMED = EDGES.replace(
    {end: dict(enumerate(["in", "a", "b", "out"])) for end in ("source", "target")}
)
EDGE_LISTS = {
    "index": EDGES.to_csv(),
    "index alone": EDGES.to_csv(header=False),
    "numbered header": pd.DataFrame(LINKS).to_csv(index=False),
    "numbered header and index": pd.DataFrame(LINKS).to_csv(),
    "weight first": EDGES[["weight", "source", "target"]].to_csv(index=False),
    "another column": EDGES.assign(length=3).to_csv(index=False),
    "savetxt": saved(lambda out: np.savetxt(out, LINKS)),
    "npy": saved(lambda out: np.save(out, LINKS)),
    "networkx": "".join(f"{i} {j} {{'colour': 'red', 'weight': {g}}}\n" for i, j, g in LINKS),
    "R": EDGES.to_csv(sep=" ", index_label=False),
    "named": NAMED.to_csv(),
    "named, bare": NAMED.to_csv(sep=" ", header=False, index=False),
    "named workbook": saved(NAMED.to_excel),
}


@pytest.mark.parametrize("form", EDGE_LISTS)
def test_forms_of_an_edge_list(form):
    content = EDGE_LISTS[form]
    found = read_edge_list(content.encode() if isinstance(content, str) else content, None, None)
    assert (found.value.links, list(found.warnings)) == (LINKS, [])
    assert found.value.names == (("in", "a", "b", "out") if "named" in form else ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,2\n1,2,0.5\n0,2,0.25", "may be a link, or the column names"),
        ("left,right\na,b\nb,c", "may be a link or the column names"),
        ("0 1 0.5\n1 2O 0.5", "line 2: a site is a whole number"),
        ("a b 1\nb NA 1", "line 2"),
        ("a b {'weight': 1}\nb c {'colour': 'red'}", "colour"),
    ],
)
def test_an_edge_list_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_edge_list(text.encode(), None, None)


@settings(max_examples=300)
@given(st.text("012.ab,; \"\n{}'", max_size=24))
def test_any_text_is_read_or_refused_with_a_cause(text):
    for read in (matrix_in, lambda text: read_edge_list(text.encode(), None, None)):
        try:
            read(text)
        except ValueError as error:
            assert len(str(error)) > 10


def network(hamiltonian, **more):
    return {
        "engine": "transport",
        "task": "efficiency",
        "network": {"hamiltonian": hamiltonian, "dephasing": 0.3, "loss": 0.05} | more,
        "initial": {"basis": 0},
        "sink": {"site": 3, "rate": 1},
    }


def test_names_work_in_settings_and_label_the_results(run, write, cli):
    graph = {"file": write(NAMED.to_csv(), "edges.csv")}
    energies = {"out": 4, "in": 1, "b": 3, "a": 2}
    named = network({"graph": graph | {"energies": energies}}, dephasing=energies)
    named |= {"initial": {"basis": "in"}, "sink": {"site": "out", "rate": 1}}
    numbered = network(
        {"graph": {"couplings": LINKS, "energies": [1, 2, 3, 4]}}, dephasing=[1, 2, 3, 4]
    )
    result = run(named)
    assert_array_equal(result["dwell_time"], run(numbered)["dwell_time"])
    assert result.axes["site"].tolist() == ["in", "a", "b", "out"]
    assert "\nout," in cli("export", result.path, "dwell_time").stdout
    with pytest.raises(InputError, match="no site 'outt'; did you mean 'out'"):
        run(named, {"sink.site": "outt"})


def test_two_files_are_matched_by_their_labels(write):
    write(LABELLED.to_csv(), "h.csv")
    write(LABELLED.loc[NAMES[::-1], NAMES[::-1]].to_csv(), "reversed.csv")
    scenario = {
        "engine": "entropy",
        "task": "production",
        "system": {"state": {"basis": "acceptor"}},
        "channel": {
            "hamiltonian": {"file": "h.csv"},
            "jumps": [{"operator": {"file": "reversed.csv"}, "rate": 1}],
            "duration": 1,
        },
    }
    found = make_plan(scenario, {}).scenario.settings(0)
    assert_array_equal(found.channel.jumps[0].operator, H)
    assert found.system.state.basis == 3


def test_a_name_from_a_file_stays_text(run, write, cli):
    names = ["=1+x", "$\\oops$", "<b>|_", "a&b%"]
    write(pd.DataFrame(H, names, names).to_csv(), "h.csv")
    result = run(network({"file": "h.csv"}) | {"sweep": {"sink.site": names[1:]}})
    assert "'=1+x" in cli("export", result.path, "dwell_time").stdout
    assert r"\<b\>\|\_" in cli("show", result.path, "--format", "markdown").stdout
    assert r"a\&b\%" in cli("show", result.path, "--format", "latex").stdout
    cli("plot", result.path, "-o", "figure.svg")
    assert Path("figure.svg").stat().st_size
