import os

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from bci.core.errors import BciError
from bci.retrieval.space import feature_coordinates
from bci.sounds import features
from bci.sounds.embeddings import read_embeddings
from bci.sounds.library import open_library
from bci.sounds.measuring import file_features, library_features

ITEMS = ["cat/a.wav", "dog/a.wav", "dog/Bé.ogg"]
ROWS = np.array([[1, 0.5], [2, -1.5], [3, 0.25]])


@given(
    length=st.integers(2, 30_000), rate=st.sampled_from([1000, 8000, 44_100, 192_000]), kind=st.integers(0, 2)
)
def test_any_sound_has_finite_features_whatever_its_level(length, rate, kind):
    noise = np.random.default_rng(length).normal(size=min(length, 2 * rate))
    samples = (noise, np.sin(np.arange(len(noise))), np.arange(len(noise)) == 1)[kind].astype(float)
    loud, soft = features.describe(samples, rate), features.describe(samples / 1024, rate)
    assert loud.shape == (sum(features.GROUP_SIZES),)
    assert np.isfinite(loud).all()
    assert soft == pytest.approx(loud, abs=1e-3)


def test_neighbours_among_real_sounds_mostly_share_a_category(shared):
    library = open_library(shared / "sounds/esc50")
    firsts = [[s for s in group if s.attributes["take"] == "A"][:8] for group in library.by_category.values()]
    sounds = [sound for group in firsts for sound in group]
    rows = np.array([file_features(library.path(sound.item)) for sound in sounds])
    points = feature_coordinates(rows, features.GROUP_SIZES).astype(float)
    nearest = np.argsort(-points @ points.T, axis=1)[:, 1]
    assert (
        np.mean([sounds[other].category == s.category for s, other in zip(sounds, nearest, strict=True)])
        > 0.5
    )


def test_features_are_computed_once_and_again_for_a_changed_file(tmp_path, monkeypatch):
    for seed in range(3):
        soundfile.write(tmp_path / f"{seed}.wav", np.random.default_rng(seed).uniform(-0.5, 0.5, 4000), 8000)
    first = library_features(open_library(tmp_path))
    calls, describe = [], features.describe
    monkeypatch.setattr(features, "describe", lambda *given: calls.append(1) or describe(*given))
    assert np.array_equal(library_features(open_library(tmp_path)), first)
    assert not calls
    soundfile.write(tmp_path / "1.wav", np.sin(np.arange(5000)) / 2, 8000)
    changed = (library_features(open_library(tmp_path)) != first).any(axis=1)
    assert (changed.tolist(), len(calls)) == ([False, True, False], 1)
    with os.scandir(os.path.join(os.environ["BCI_CACHE"], "features")) as stores:  # noqa: PTH118
        for store in stores:
            os.truncate(store, 100)
    assert np.array_equal(library_features(open_library(tmp_path))[0], first[0])


def test_a_long_file_is_described_around_its_event(tmp_path):
    call = np.sin(np.arange(4000) * 0.3) * np.hanning(4000)
    for name, before_s in ("early", 6), ("late", 30):
        soundfile.write(tmp_path / f"{name}.wav", np.pad(call, (before_s * 8000, 80_000)), 8000)
    assert file_features(tmp_path / "late.wav") == pytest.approx(
        file_features(tmp_path / "early.wav"), abs=0.05
    )


@pytest.mark.parametrize(
    "names",
    [
        ITEMS,
        ["C:\\data\\cat\\a.wav", "C:\\data\\dog\\a.wav", "C:\\data\\dog\\be\u0301.OGG"],
        ["cat/a", "dog/a", "Bé"],
    ],
)
def test_embeddings_are_matched_by_name_in_every_format(tmp_path, names):
    np.savez(tmp_path / "pair.npz", files=names[::-1], vectors=ROWS[::-1], labels=["x", "y", "z"])
    lines = [f"{name};pet;7;{a};{b}".replace(".5", ",5") for name, (a, b) in zip(names, ROWS, strict=True)]
    (tmp_path / "table.csv").write_text("\n".join(["File;Note;Label;e0;e1", *lines[::-1]]), encoding="utf-16")
    np.savez(tmp_path / "each.npz", **dict(zip(ITEMS, ROWS, strict=True)))
    np.save(tmp_path / "plain.npy", ROWS[:, None])
    for name in "pair.npz", "table.csv", "each.npz", "plain.npy":
        assert np.array_equal(read_embeddings(tmp_path / name, ITEMS), ROWS), name


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"items": ITEMS[:2], "embeddings": ROWS[:2]}, "no embedding for 1 of 3 sounds: dog/Bé.ogg"),
        (
            {"items": ["a.wav", "x.wav", "Bé.ogg"], "embeddings": ROWS},
            "which row is for cat/a.wav, dog/a.wav",
        ),
        ({"items": ITEMS, "embeddings": ROWS[:2]}, "2 rows for 3 sounds"),
        ({"items": ITEMS, "embeddings": ROWS * [[1], [np.nan], [1]]}, "not finite for dog/a.wav"),
        ({"items": ITEMS, "embeddings": ROWS * 0}, "the same embedding"),
        ({"items": np.array(ITEMS, object), "embeddings": ROWS}, "not safe to load"),
        ({"embeddings": ROWS}, "one list of names"),
    ],
)
def test_bad_embeddings_are_refused_with_the_cause(tmp_path, arrays, message):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(BciError, match=message):
        read_embeddings(tmp_path / "bad.npz", ITEMS)
