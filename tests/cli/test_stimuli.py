from collections import Counter

import pytest

from bci.core.tables import read_table
from bci.paradigms.trials import trial_table
from bci.recording.readers import read_recording

ANIMALS = ["cat", "cow", "crow", "dog", "frog", "hen", "pig", "sheep"]


def test_library_lists_sounds_and_what_it_skipped(bci, shared):
    result = bci("library", shared / "sounds" / "esc50", "--json").json
    assert len(result["sounds"]) == 720
    assert result["sounds"][0].keys() >= {"item", "category", "crop_start_s"}
    assert result["skipped"] == [{"item": "LICENSE", "reason": "not a sound file"}]


def test_library_speaks_to_people(bci, tmp_path):
    assert "120 sounds in 8 categories" in bci("library", "animals").out
    assert "60 pictures in 2 categories" in bci("library", "words", "--protocol", "naming").out
    assert "no usable sound" in bci("library", tmp_path).refusal


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("rsap", 2560),
        ("tone-pitch", 2220),
        ("tone-duration", 544),
        ("consonants", 2970),
        ("categories", 2100),
        ("naming", 360),
    ],
)
def test_plan_lists_every_stimulus(bci, name, count):
    stimuli = bci("plan", name, "--seed", 4, "--json").json["stimuli"]
    assert len(stimuli) == count
    assert stimuli[0].keys() >= {"block", "trial", "onset", "item", "category", "trial_type"}
    assert stimuli == sorted(stimuli, key=lambda row: row["onset"])


def test_a_protocol_is_copied_changed_and_planned(bci, tmp_path):
    copy, table = tmp_path / "mine.toml", tmp_path / "plan.tsv"
    assert "2560 stimuli in 32 blocks" in bci("plan", "rsap", "--copy-to", copy).out
    copy.write_text(copy.read_text().replace("blocks = 32", "blocks = 2"))
    assert "already exists" in bci("plan", "rsap", "--copy-to", copy).refusal
    assert bci("plan", copy, "--block", 2, "--out", table).out.count("nontarget") == 70
    assert len(read_table(table, ["onset", "trial_type"]).rows) == 160
    assert "no block 3" in bci("plan", copy, "--block", 3).refusal
    assert "its own tones" in bci("plan", "tone-pitch", "--library", "animals").refusal


def test_a_session_on_eight_real_animals_is_recorded_as_planned(bci, shared, tmp_path):
    (protocol := tmp_path / "farm.toml").write_text(
        f'paradigm = "rsap"\n[task]\nblocks = 2\npractice = false\ncategories = {ANIMALS}'
    )
    options = (protocol, "--library", shared / "sounds" / "esc50", "--seed", 1, "--json")
    recording = read_recording(bci("run", *options, "--simulate", "--fast", "--headless").json["recording"])
    trials = trial_table((event.marker, event.time) for event in recording.events if event.marker)
    assert [trial.item for trial in trials] == [row["item"] for row in bci("plan", *options).json["stimuli"]]
    assert Counter(trial.category for trial in trials) == dict.fromkeys(ANIMALS, 20)
