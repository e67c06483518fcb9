import pytest

from bci.core.messages import Marker, Pause, Resume
from bci.paradigms.trials import trial_table
from tests.paradigms.rehearsal import Rehearsal, shipped, take_part


def detection(labels, spacing_s, presses, end=20.0):
    about = {"response": "button", "earliest_s": 0.3, "latest_s": 1.0}
    markers = [(Marker(kind="block", block=1, choices={"space": "target"}, attributes=about), -1.0)]
    for index, label in enumerate(labels):
        trial_type = "target" if label == "T" else "nontarget"
        markers.append((Marker(kind="stimulus", block=1, trial_type=trial_type), index * spacing_s))
    markers += [(Marker(kind="response", key=key), time) for key, time in presses]
    return trial_table([*markers, (Marker(kind="block_end"), end)])


def test_a_press_counts_between_300_and_1000_ms():
    trials = detection("TTTnn", 2, [("space", 0.5), ("space", 2.2), ("x", 4.5), ("space", 6.9)])
    assert [trial.correct for trial in trials] == [True, False, False, False, True]
    assert [trial.reaction_time_s for trial in trials] == [0.5, None, None, pytest.approx(0.9), None]


def test_in_a_fast_stream_a_hit_is_no_false_alarm():
    trials = detection("nTnnnn", 0.25, [("space", 1.2), ("space", 1.22)])
    assert [trial.response for trial in trials] == [None, "press", None, None, None, None]
    assert all(trial.correct for trial in trials)


def test_a_sound_with_no_time_to_answer_is_not_judged():
    assert [trial.correct for trial in detection("nT", 1, [], end=1.2)] == [True, None]


def test_practice_and_cues_are_left_out():
    markers = take_part("rsap", seed=1, blocks=1).markers
    assert {trial.label for trial in trial_table(markers)} == {"target", "nontarget"}
    assert {trial.label for trial in trial_table(markers, asides=True)} == {
        "target",
        "nontarget",
        "cue",
        "practice",
    }
    assert {trial.attributes["condition"] for trial in trial_table(markers)} == {"specific"}


def test_retrieval_has_no_labels():
    (trial,) = trial_table([(Marker(kind="stimulus", item="a", query="q", fault="late"), 1.0)])
    assert (trial.item, trial.query, trial.label, trial.fault) == ("a", "q", None, "late")


@pytest.mark.parametrize(
    ("name", "labels"), [("tone-pitch", {"high", "low"}), ("tone-duration", {"long", "short"})]
)
def test_tones_are_labelled_as_they_were_perceived(name, labels):
    session = take_part(name, blocks=1, trials=20, practice=False)
    trials = trial_table(session.markers)
    percepts = [reaction.percept for marker, reaction in session.reactions if marker.kind == "stimulus"]
    assert [trial.attributes["perceived"] for trial in trials] == percepts
    assert [trial.label for trial in trials[-40:]] == percepts[-40:]
    assert set(percepts) == labels
    assert {(trial.label, trial.correct) for trial in trials[:-40]} == {
        ("threshold", True),
        ("threshold", False),
    }
    for trial in trials[-40::2]:
        assert (trial.label in {"high", "long"}) == (trial.response == "first")


def test_a_question_asked_again_after_a_pause_keeps_its_pair():
    protocol, library = shipped("tone-pitch")
    session = Rehearsal(library).start(protocol.with_task(practice=False, threshold_trials=0)).run()
    session.do(Pause()).run().do(Resume()).run()
    session.presenter.press("k", session.now + 0.5)
    trials = trial_table(session.run().markers)
    assert [trial.label for trial in trials] == ["low", "high", "identical", "identical"]
    assert trials[0].reaction_time_s == pytest.approx(0.5)


def test_a_probes_answer_goes_to_its_syllable():
    trials = trial_table(take_part("consonants", presentations=10, blocks=1).markers)
    assert len(trials) == 110
    assert sum("probe" in trial.attributes for trial in trials) == 11
    assert all((trial.response in {"yes", "no"}) == ("probe" in trial.attributes) for trial in trials)
    assert all(trial.item.startswith("{consonant}/{vowel}".format(**trial.attributes)) for trial in trials)


def test_each_hearing_has_its_own_two_answers():
    trials = trial_table(take_part("categories", blocks=1).markers)
    firsts, pictures, repeats = trials[::3], trials[1::3], trials[2::3]
    assert all(trial.correct == (trial.response == trial.label) for trial in firsts)
    assert all(trial.attributes["identified"] in {"yes", "no"} for trial in firsts + repeats)
    assert all(picture.response is None for picture in pictures)
    assert any(first.response != repeat.response for first, repeat in zip(firsts, repeats, strict=True))


def test_an_unanswered_question_times_out_as_wrong():
    protocol, library = shipped("categories")
    session = Rehearsal(library).start(protocol.with_task(blocks=1, trials=1, practice=False)).run()
    assert [(trial.response, trial.correct) for trial in trial_table(session.markers)][::2] == [
        (None, False)
    ] * 2
    assert session.presenter.done
