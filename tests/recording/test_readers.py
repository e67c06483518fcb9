import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci.core.errors import BciError, BciWarning
from bci.recording.events import Labels, event_key, read_events
from bci.recording.overrides import Overrides
from bci.recording.readers import open_recording


def test_every_public_format_is_read_as_listed(bci, shared):
    with (shared / "formats/expected.tsv").open(encoding="utf-8") as file:
        listed = list(csv.DictReader(file, delimiter="\t"))
    assert len(listed) >= 12
    for row in listed:
        found = bci("inspect", shared / "formats" / row["file"], "--json").json
        counts = found["rate"], found["samples"], sum(found["events"].values())
        assert counts == (float(row["rate"]), int(row["samples"]), int(row["events"])), row["file"]
        if row["median_sd_uv"] != "n/a":
            assert found["median_sd_uv"] == pytest.approx(float(row["median_sd_uv"]), rel=0.02), row["file"]


def test_the_width_of_a_cnt_file_is_chosen_reported_and_can_be_overridden(bci, shared):
    path = shared / "formats/neuroscan/scan41_short.cnt"
    assert "read as 16-bit" in bci("inspect", path).out
    assert bci("inspect", path, "--cnt-bits", 32, "--json").json["median_sd_uv"] > 1000


def test_a_bdf_file_is_unreferenced_unless_the_user_says_otherwise(shared):
    path = shared / "formats/mne/test.bdf"
    assert not open_recording(path).layout.referenced
    assert open_recording(path, Overrides(referenced=True)).layout.referenced


@pytest.mark.parametrize("suffix", ["xdf", "vhdr", "bdf", "edf", "cnt", "cdt", "set", "fif", "csv", "wav"])
def test_an_unreadable_file_gets_one_message(bci, tmp_path, suffix):
    path = tmp_path / f"broken.{suffix}"
    assert "no file" in bci("inspect", path).refusal
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    assert bci("inspect", path).refusal.splitlines()[-1].count(f"broken.{suffix}") >= 1


def muse_csv(separator=","):
    values = np.random.default_rng(0).normal(0, 10, (600, 3)).round(3)
    marks = {100: "2", 300: "1"}
    rows = [["timestamps", "TP9", "AF7", "Right AUX", "Marker0"]]
    rows += [[f"{5000 + n / 256:.3f}", *map(str, row), marks.get(n, "0")] for n, row in enumerate(values)]
    return "".join(separator.join(row) + "\n" for row in rows), values


@pytest.mark.parametrize(
    "saved",
    [
        muse_csv()[0].encode(),
        muse_csv(";")[0].replace(".", ",").encode("utf-8-sig"),
        (
            "My recording\r\n\r\n" + muse_csv("\t")[0].replace("timestamps", "Time").replace("\n", "\r\n")
        ).encode("utf-16"),
        (muse_csv()[0].replace(",0\n", ",0.0\n").replace(",2\n", ",2.0\n") + ",,,,\n").encode(),
        (muse_csv()[0] + "5002.344,1.2").encode(),
    ],
)
def test_a_csv_recording_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "muse.csv").write_bytes(saved)
    recording = open_recording(tmp_path / "muse.csv")
    np.testing.assert_allclose(recording.samples, muse_csv()[1], atol=1e-5)
    assert recording.layout.rate == 256
    assert [channel.type for channel in recording.layout.channels] == ["eeg", "eeg", "misc"]
    assert [(event.label, event.time) for event in recording.events] == [("2", 100 / 256), ("1", 300 / 256)]


def test_a_column_of_remarks_is_left_out_but_text_among_numbers_is_refused(tmp_path):
    text = muse_csv()[0].replace("\n", ",checked\n").replace("checked", "Remarks", 1)
    (tmp_path / "muse.csv").write_text(text)
    recording = open_recording(tmp_path / "muse.csv")
    assert (recording.layout.labels, len(recording.events)) == (["TP9", "AF7", "Right AUX"], 2)
    assert "Remarks holds text" in recording.problems[0]
    (tmp_path / "muse.csv").write_text(text.replace("5000.004,", "5000.004,about "))
    with pytest.raises(BciError, match="line 3: TP9 is 'about "):
        open_recording(tmp_path / "muse.csv")


def test_timestamps_that_a_spreadsheet_rounded_are_refused(tmp_path):
    lines = muse_csv()[0].splitlines()
    (tmp_path / "muse.csv").write_text("\n".join([lines[0], *(line[:4] + line[8:] for line in lines[1:])]))
    with pytest.raises(BciError, match="rounded"):
        open_recording(tmp_path / "muse.csv")


@given(st.integers(40, 600), st.text('1.,;\n"-e x', min_size=1, max_size=6))
def test_a_mistyped_csv_recording_opens_or_names_the_file(tmp_path, place, typed):
    text = muse_csv()[0]
    (tmp_path / "muse.csv").write_text(text[:place] + typed + text[place:])
    try:
        assert len(open_recording(tmp_path / "muse.csv").times) >= 599
    except BciError as error:
        assert "muse.csv" in str(error)
        assert "damaged" not in str(error)


def test_labels_match_however_the_amplifier_spells_them():
    assert {event_key(label) for label in ("2", "S  2", "Stimulus/S  2", "s2", "2.0", " 02")} == {"2"}
    labels = Labels(("2",), ("NonTarget",))
    kinds = [labels.kind(label) for label in ("S  2", "non-target", "Response/R  2", "S 22")]
    assert kinds == ["target", "nontarget", None, None]
    with pytest.raises(BciError, match="both"):
        Labels(("2",), ("S  2",))


def test_slips_in_an_events_table_are_noticed(tmp_path):
    (tmp_path / "muse.csv").write_text(muse_csv()[0])
    recording = open_recording(tmp_path / "muse.csv")
    (tmp_path / "e.tsv").write_text("onset\n500\n1500\n")
    with pytest.raises(BciError, match="must be seconds"):
        read_events(tmp_path / "e.tsv", recording)
    (tmp_path / "e.tsv").write_text("onset\titem\n0.5\ta\n1,200\tb\n")
    with pytest.raises(BciError, match=r"line 3: onset is '1,200'\. Use one decimal mark"):
        read_events(tmp_path / "e.tsv", recording)
    (tmp_path / "e.tsv").write_text("onset\ttrial_type\n0.5\ttarget\n1.5\tnontaget\n")
    with pytest.warns(BciWarning, match="not taken for 'nontarget'"):
        read_events(tmp_path / "e.tsv", recording)
    (tmp_path / "e.tsv").write_text("onset\n1.5\n0.5\n9\n")
    with pytest.warns(BciWarning, match="1 of the 3"):
        assert [event.time for event in read_events(tmp_path / "e.tsv", recording)] == [0.5, 1.5, 9]
