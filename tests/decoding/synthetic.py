"""Simulated epochs with a planted response."""

import numpy as np
from scipy.signal import lfilter

from bci.core.channels import Channel, Layout
from bci.decoding.fitting import LabelledRun


def layout(eeg=8, eog=0, referenced=True):
    channels = [Channel(f"E{n}") for n in range(eeg)] + [Channel(f"EOG{n}", "eog") for n in range(eog)]
    return Layout(tuple(channels), 250.0, referenced)


def run(times, count=320, channels=8, size=6.0, seed=0, delay=0.0):
    """A quarter are targets, with a wave of `size` µV at 0.3 to 0.4 s. Every seed has the same head."""
    head, rng = np.random.default_rng(99), np.random.default_rng(seed)
    mixing, pattern = head.normal(size=(channels, 4)), head.normal(size=channels)
    sources = lfilter([1], [1, -0.8], rng.normal(size=(count, 4, len(times) + 20)))[..., 20:]
    epochs = 3 * mixing @ sources + 4 * rng.normal(size=(count, channels, len(times)))
    is_target = rng.permuted(np.tile([True, False, False, False], (count // 4, 1)), axis=1).ravel()
    since = (times - 0.35 - delay) / 0.04
    epochs[is_target] += size * np.outer(pattern, since * np.exp((1 - since**2) / 2))
    return LabelledRun(epochs.astype(np.float32), is_target, np.arange(count) * 1.0)


def scores(calibration, epochs, referenced=True, bad=()):
    scorer = calibration.scorer(referenced)
    return np.array([scorer.score(epoch, bad).value for epoch in epochs], dtype=float)
