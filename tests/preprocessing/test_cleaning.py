import numpy as np
import pytest
from scipy.signal import lfilter

from bci.core.channels import Channel, Layout
from bci.decoding.registry import DEFAULT_DECODER, epoching_for
from bci.preprocessing.cleaning import Cleaner, find_bad_channels
from bci.preprocessing.epochs import Epocher

IS_TARGET = np.arange(200) % 4 == 0


def background(seed):
    """Ten channels that share three sources."""
    rng = np.random.default_rng(seed)
    mixing = np.random.default_rng(99).normal(size=(10, 3))
    return 10 * mixing @ rng.normal(size=(200, 3, 50)) + rng.normal(size=(200, 10, 50))


def test_good_epochs_pass_unchanged():
    later = background(1)
    cleaned = Cleaner.fit(background(0), IS_TARGET, np.zeros(10, bool)).clean(later)
    assert np.allclose(cleaned.epochs, later)
    assert not cleaned.rebuilt.any()
    assert not cleaned.lost.any()


@pytest.mark.parametrize("referenced", [True, False])
def test_flat_and_wild_channels_are_rebuilt_from_the_others(referenced):
    cleaner = Cleaner.fit(background(0), IS_TARGET, np.zeros(10, bool), referenced)
    truth, broken = cleaner.clean(background(1)).epochs, background(1)
    broken[:, 2] = 1234
    broken[:, 7] += 5000 * np.random.default_rng(2).normal(size=(200, 50))
    cleaned = cleaner.clean(broken, referenced=referenced)
    assert (cleaned.rebuilt == np.isin(np.arange(10), [2, 7])).all()
    assert (cleaned.epochs - truth).std(axis=(0, 2)).max() < 2


def test_blinks_are_regressed_out():
    def with_blinks(seed):
        rng = np.random.default_rng(seed + 10)
        eog = 200 * (rng.random((200, 1, 1)) < 0.15) * np.hanning(50) + 2 * rng.normal(size=(200, 1, 50))
        return np.concatenate([background(seed) + np.linspace(0.6, 0, 10)[:, None] * eog, eog], axis=1)

    cleaned = Cleaner.fit(with_blinks(0), IS_TARGET, np.arange(11) == 10).clean(with_blinks(1))
    assert np.abs(cleaned.epochs - background(1)).max() < 4
    assert not cleaned.rebuilt.any()


@pytest.mark.parametrize("spacing", [0.175, 0.3, 1.0])
def test_flat_noisy_and_event_code_channels_are_found(spacing):
    rng, rate = np.random.default_rng(0), 500
    onsets = 2 + spacing * np.arange(60)
    times = np.arange(round(rate * (onsets[-1] + 2))) / rate
    samples = lfilter([1], [1, -0.98], rng.normal(size=(len(times), 8)), axis=0) * [3, 3, 5, 2, 200, 0, 0, 3]
    for onset in onsets:
        samples[(times >= onset) & (times < onset + 0.01), 6] = rng.choice([10, 20])
    samples[:, 7] += 300 * (np.sin(2 * times) > 0.95)  # an EOG channel with blinks is good
    channels = (*(Channel(f"E{n}") for n in range(7)), Channel("VEOG", "eog"))
    epocher = Epocher(Layout(channels, rate), channels, epoching_for(DEFAULT_DECODER))
    for onset in onsets:
        epocher.add(onset, None)
    epochs = np.array([epoch.data for epoch in epocher.push(samples, times)])
    assert find_bad_channels(epochs, channels) == {"E4": "noisy", "E5": "flat", "E6": "not EEG"}
