"""Tables as programs save them."""

import gzip
import io
import pickle
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import live, recorded
from numpy.testing import assert_array_equal

from noisecli import InputError
from noisecli.scenario.readers import text as text_module
from noisecli.scenario.readers.matrix import MatrixSource
from noisecli.scenario.readers.rows import read_table, stream_table
from noisecli.scenario.readers.samples import read_samples

FRAME = pd.DataFrame({"time": [0, 2, 4, 6], "y": [0, 1, 1, 0], "u": [0.5, -1.25, 2.0, 1e-3]})
CLEAN = FRAME.to_csv(index=False)
HEADER, *ROWS = CLEAN.splitlines()
EXPECTED = FRAME[["y", "u"]].to_numpy()


def lines(*parts):
    return "\n".join(parts) + "\n"


TEXT_FORMS = {
    "pandas index": FRAME.to_csv(),
    "pandas printed": FRAME.to_string(),
    "R write.csv": lines('"","time","y","u"', *(f'"{k + 1}",{row}' for k, row in enumerate(ROWS))),
    "R write.table": lines(
        '"time" "y" "u"', *(f'"{k + 5}" {row.replace(",", " ")}' for k, row in enumerate(ROWS))
    ),
    "units": lines(HEADER, "s,-,W", *ROWS),
    "two rows of units": lines(HEADER, "TS,,kW", ",Smp,Avg", *ROWS),
    "joined files": lines(HEADER, *ROWS[:2], "\ufeff" + HEADER, *ROWS[2:]),
    "csv module on Windows": CLEAN.replace("\n", "\r\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "long cell": lines(
        f"{HEADER},note", f'{ROWS[0]},"a,\n\n# b ""c""\n"', *(f'{r},5"' for r in ROWS[1:])
    ),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_forms_of_text_from_a_file_and_live(tmp_path, form, encoding):
    content = TEXT_FORMS[form].encode(encoding)
    (tmp_path / "log.csv").write_bytes(content)
    for found, warnings in (recorded("log.csv"), live(content), live(content, lines_at_once=1)):
        assert_array_equal(found, EXPECTED)
        assert not warnings


@settings(max_examples=200)
@given(st.lists(st.text('ab1 ,;"\n#', max_size=8), min_size=1, max_size=6), st.sampled_from(",;\t"))
def test_whatever_pandas_quotes_comes_back(notes, delimiter):
    frame = pd.DataFrame({"n": range(len(notes)), "note": notes, "m": 7})
    text = frame.to_csv(index=False, sep=delimiter)
    table = read_table(text.encode(), ["n", "m"])
    assert table.texts("note").tolist() == [note.strip() for note in notes]
    parts = stream_table(([line] for line in text.splitlines()), ["n", "m"])
    assert [note for part in parts for note in part.texts("note")] == table.texts("note").tolist()


def test_a_table_longer_than_one_block():
    count = 150_000
    text = "n,note\n" + "".join(
        f'{k},"a\nb"\n' if k % 9973 == 0 else f"{k},x\n" for k in range(count)
    )
    table = read_table(text.encode(), ["n"])
    assert_array_equal(table.numbers("n", allow_missing=False), np.arange(count))
    assert table.lines[-1] == text.count("\n")


def workbook(*rows, title="log"):
    book = openpyxl.Workbook()
    book.active.title = "notes"
    book.active.append(["nothing here"])
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_workbook_with_a_title_dates_and_truth_values(tmp_path):
    start = datetime(2026, 3, 2, 23, 59, 58)
    rows = [[start + timedelta(seconds=t), bool(y), u] for t, y, u in FRAME.to_numpy()]
    (tmp_path / "log.xlsx").write_bytes(workbook(["Run 7"], [], ["Time", "Y", "U"], *rows))
    assert_array_equal(recorded("log.xlsx", sheet="log")[0], EXPECTED)
    with pytest.raises(InputError, match="no sheet 'logs'; did you mean 'log'"):
        recorded("log.xlsx", sheet="logs")


def test_gzip_is_held_to_the_limit_as_it_unpacks(tmp_path, monkeypatch):
    (tmp_path / "log.csv.gz").write_bytes(gzip.compress((CLEAN + "\n" * 5000).encode()))
    assert_array_equal(recorded("log.csv.gz")[0], EXPECTED)
    (tmp_path / "log.xlsx").write_bytes(workbook(["y"], *[[1]] * 5000))
    monkeypatch.setattr(text_module, "MAX_FILE_SIZE", 4000)
    for name in ("log.csv.gz", "log.xlsx"):
        with pytest.raises(InputError, match=f"{name}.*unpack to over the limit"):
            recorded(name)


def zipped():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("log.csv", CLEAN)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (workbook(["y"])[:-200], "cut short"),
        (workbook(["y", "u"], [1, "=A2*2"]), "line 2: the formula '=A2\\*2' has no stored value"),
        (zipped(), "no .xlsx workbook"),
        (pickle.dumps(FRAME), "a pickle"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), ".xls"),
        (CLEAN[:-9].encode(), "line 5 has 1 cells"),
        (f'{CLEAN}8,1,"0.5\n'.encode(), "line 6: a quote is never closed"),
        (b"y,u\n0,5,1\n1,5,0\n", "line 2 has 3 cells"),
        (b"y,u\nERR,ERR\n1,0\n", "line 2, column 'y'"),
        (b"", "no header"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, cause):
    (tmp_path / "bad").write_bytes(content)
    sheet = {"sheet": "log"} if "formula" in cause else {}
    with pytest.raises(InputError, match=f"in 'bad', .*{cause}"):
        recorded("bad", **sheet)


def test_stray_quotes_that_swallow_rows_are_pointed_out(write):
    text = lines(
        f"{HEADER},note", f'{ROWS[0]},"oops', f"{ROWS[1]},", f'{ROWS[2]},5"', f"{ROWS[3]},"
    )
    assert "look like rows" in " ".join(recorded(write(text, "log.csv"))[1])


@pytest.mark.parametrize(
    ("text", "column", "warning"),
    [
        (pd.Series([0.5, 1.5]).to_csv(), None, None),
        (pd.Series([0.5, 1.5], name="gap").to_csv(), None, None),
        (
            "gap\n0.5\n\n1.5\n\n",
            None,
            "1 blank line(s) are passed over as missing values, first line 3",
        ),
        ("gap\n0.5\n\n1.5\n\n", "gap", "first line 3"),
        ("gap,count\n0.5,10\n1.5,3\n", "gap", "'count' is passed over"),
    ],
)
def test_samples(text, column, warning):
    found = read_samples(text.encode(), column, MatrixSource())
    assert found.value.tolist() == [0.5, 1.5]
    assert warning in found.warnings[0] if warning else not found.warnings


def test_the_header_that_pandas_gives_to_samples_is_not_a_silent_zero():
    content = pd.Series([0.5, 1.5]).to_csv(index=False).encode()
    assert "header" in read_samples(content, None, MatrixSource()).warnings[0]
    assert read_samples(content, None, MatrixSource(header=True)).value.tolist() == [0.5, 1.5]
