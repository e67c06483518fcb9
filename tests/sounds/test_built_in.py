from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from bci.core.errors import BciError
from bci.sounds.built_in import recipe_path
from bci.sounds.library import Conditioning, open_library

RATE = 24_000
WHOLE = Conditioning(crop_s=0, match="peak")


def band_levels(samples):
    hz, power = np.fft.rfftfreq(len(samples), 1 / RATE), np.abs(np.fft.rfft(samples)) ** 2
    bands = np.histogram(hz, np.geomspace(60, 9000, 13), weights=power)[0]
    return np.log(bands + bands.sum() * 1e-4)


def test_the_animals_can_be_told_apart():
    library = open_library()
    assert [len(group) for group in library.by_category.values()] == [15] * 8
    clips = np.array([library.clip(sound.item, RATE) for sound in library.sounds])
    assert np.abs(np.corrcoef(clips) - np.eye(120)).max() < 0.9
    assert (np.abs(clips[:, : RATE // 40]).max(axis=1) > 0.02).all()  # each begins at once
    features = np.array(
        [[*band_levels(clip), *np.log(clip.reshape(20, -1).var(axis=1) + 1e-5)] for clip in clips]
    )
    distances = np.linalg.norm(features[:, None] - features, axis=2) + np.diag([np.inf] * 120)
    names = np.array([sound.category for sound in library.sounds])
    assert np.mean(names[distances.argmin(axis=1)] == names) > 0.97
    assert np.array_equal(open_library().clip(library.sounds[7].item, RATE), clips[7])
    assert library.path(library.sounds[0].item) is None


def test_the_objects_are_heard_within_250_ms():
    library = open_library("objects", Conditioning(crop_s=0.25))
    assert (len(library.sounds), len(library.categories)) == (108, 18)
    assert all(np.abs(library.clip(sound.item, RATE)[:600]).max() > 0.01 for sound in library.sounds)


def test_syllables_change_at_their_labelled_onset():
    library = open_library("syllables", WHOLE)
    for name, count in [("vowel", 5), ("style", 6), ("take", 3)]:
        assert (
            list(Counter(sound.attributes[name] for sound in library.sounds).values())
            == [990 // count] * count
        )
    for sound in library.sounds[::13]:
        clip, onset = library.clip(sound.item, RATE), round(sound.onset_s * RATE)
        assert len(clip) == round(sound.duration_s * RATE)
        vowel, consonant = clip[onset - 960 : onset - 240], clip[onset + 240 : onset + 960]
        assert consonant.std() < 0.6 * vowel.std()
        crossings = np.mean(np.diff(np.sign(consonant)) != 0)
        assert (crossings > 0.2) == (sound.category in {"s", "sh", "f"}) or sound.category in "ptk"
        assert (consonant.std() < vowel.std() / 100) == (sound.category in "ptk")


def test_tones_have_their_frequency_and_duration():
    library = open_library("tones", WHOLE)
    for item, hz, length in [("756Hz-129ms", 756, 6192), ("750.5Hz-150ms", 750.5, 7200)]:
        clip = library.clip(item, 48_000)
        assert (len(clip), np.abs(np.fft.rfft(clip, 96_000)).argmax() / 2) == (length, hz)


def test_a_copied_recipe_can_be_changed(tmp_path):
    recipe = recipe_path("animals").read_text()
    (path := tmp_path / "mine.toml").write_text(recipe.replace("exemplars = 15", "exemplars = 2"))
    assert len(open_library(open_library(path).source).sounds) == 16
    path.write_text(recipe.replace("duty = 0.55", "dutty = 0.55"))
    with pytest.raises(BciError, match=r"categories\.dog: there is no key 'dutty'. Did you mean 'duty'"):
        open_library(path)


def test_a_name_is_the_built_in_set_and_a_path_is_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "animals").mkdir()
    assert len(open_library("animals").sounds) == 120
    with pytest.raises(BciError, match="no usable sound"):
        open_library(Path("animals"))
    with pytest.raises(BciError, match="not a set of sounds"):
        open_library("words")
