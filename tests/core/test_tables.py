import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci.core.errors import BciError, BciWarning
from bci.core.tables import read_table, read_text, write_table

CLEAN = "onset\ttrial_type\titem\n1.5\ttarget\tgrün, laut\n2.25\tnontarget\tn/a\n"
EXPECTED = [(1.5, "target", "grün, laut"), (2.25, "nontarget", None)]


def read(path):
    return [
        (row.number("onset"), row.get("trial_type"), row.get("item"))
        for row in read_table(path, ["onset"]).rows
    ]


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        f"Onset times of run 1\n\n{CLEAN}\t\t\n\n".encode(),
        ("sep=;\n" + CLEAN.replace("\t", ";").replace(".", ",")).encode(),
        CLEAN.replace("grün, laut", '"grün, laut"').replace("\t", ", ").encode(),
        CLEAN.replace("onset\ttrial_type", " Onset \tTrial Type").encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "t.csv").write_bytes(saved)
    assert read(tmp_path / "t.csv") == EXPECTED


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(BciWarning, match="Windows-1252"):
        assert read(tmp_path / "t.csv") == EXPECTED


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (b"", "It is empty"),
        (b"time,kind\n1,2\n", "columns onset"),
        (b"onset,item\n1,5,dog\n", "line 2: there are more cells"),
        (b"onset,item\n1,a\nsoon,b\n", "line 3: onset is 'soon'"),
        (b"onset,Onset\n1,2\n", "more than one column"),
        (b'onset,item\n1,"dog\n2,cat\n', "never closed"),
        (b"PK\x03\x04....", "workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, saved, message):
    (tmp_path / "t.csv").write_bytes(saved)
    with pytest.raises(BciError, match=message):
        read(tmp_path / "t.csv")


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"x" * 2000)
    with pytest.raises(BciError, match="limit"):
        read_text(tmp_path / "t.csv", max_mb=0.001)


@pytest.mark.filterwarnings("ignore::bci.core.errors.BciWarning")
@given(st.binary(max_size=200) | st.text('1.,;\t\n"onset ', max_size=60).map(str.encode))
def test_any_bytes_give_rows_or_a_message(tmp_path, body):
    (tmp_path / "t.csv").write_bytes(b"onset,item\n" + body)
    try:
        rows = read(tmp_path / "t.csv")
    except BciError as error:
        assert "t.csv" in str(error)
    else:
        assert all(isinstance(onset, float) for onset, _, _ in rows)


def test_written_text_cannot_run_in_a_spreadsheet_and_nothing_is_overwritten(tmp_path):
    write_table(tmp_path / "t.csv", ["item", "score"], [("=1+1", -2.5), ("a,b", None)])
    with pytest.raises(BciError, match="already exists"):
        write_table(tmp_path / "t.csv", ["item"], [])
    rows = list(csv.reader(io.StringIO((tmp_path / "t.csv").read_text())))
    assert rows == [["item", "score"], ["'=1+1", "-2.5"], ["a,b", ""]]
