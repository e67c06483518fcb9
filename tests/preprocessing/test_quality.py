import numpy as np
import pytest
from scipy.signal import lfilter

from bci.preprocessing.quality import channel_quality


def eeg(rate, channels=10):
    """Three seconds of about 10 µV, on drifting offsets of up to 20 mV."""
    rng, times = np.random.default_rng(0), np.arange(3 * rate)[:, None] / rate
    signal = lfilter([1], [1, -np.exp(-30 / rate)], rng.normal(size=(len(times), channels)), axis=0)
    return 10 * signal / signal.std() + rng.uniform(-1, 1, channels) * (20_000 + 100 * times), times[:, 0]


@pytest.mark.parametrize("rate", [128, 500, 2048])
def test_each_fault_is_named(rate):
    raw, times = eeg(rate)
    raw[:, 0] = 0
    raw[:, 1] = np.nan
    raw[:, 2] += 300 * np.sin(2 * np.pi * 7 * times)
    raw[:, 3] += 100 * np.sin(2 * np.pi * 50 * times)
    raw[:, 4] += 100 * np.sin(2 * np.pi * 60 * times)
    raw[:, 5] = 262_144
    raw[:, 6] = np.clip(5000 * np.sin(3 * times), -3200, 3200)
    quality = channel_quality(raw, rate)
    expected = ["flat", "flat", "noisy", "mains", "mains", "railing", "railing", "good", "good", "good"]
    assert [channel.status for channel in quality] == expected
    assert quality[3].mains_uv == pytest.approx(100 / np.sqrt(2), rel=0.05)
    assert quality[9].rms_uv == pytest.approx(9, abs=3)
    assert quality[9].offset_uv == pytest.approx(raw[:, 9].mean())


def test_common_noise_counts_only_where_there_is_a_reference():
    raw, times = eeg(512)
    raw += 500 * np.sin(2 * np.pi * 50 * times)[:, None]
    assert {channel.status for channel in channel_quality(raw, 512)} == {"mains"}
    assert {channel.status for channel in channel_quality(raw, 512, referenced=False)} == {"good"}


@pytest.mark.parametrize("samples", [0, 1, 2])
def test_a_stream_that_has_hardly_begun_is_flat(samples):
    assert [channel.status for channel in channel_quality(np.zeros((samples, 2)), 250)] == ["flat", "flat"]
