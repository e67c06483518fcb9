import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci.sounds.conditioning import REFERENCE_DB, Conditioning, condition, find_onset, loudness_db, to_mono

rates = st.sampled_from([8000, 22_050, 44_100, 96_000])


def tone(seconds, rate, hz=1000):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


@given(
    rates,
    st.floats(0, 3),
    st.floats(0.03, 2),
    st.floats(0, 8),
    st.sampled_from([0, 0.001, 0.03]),
    st.floats(-0.2, 0.2),
)
def test_the_crop_begins_at_the_onset(rate, onset_s, duration_s, decay, hiss, offset):
    samples = offset + hiss * np.random.default_rng(0).standard_normal(6 * rate)
    event = 0.5 * tone(duration_s, rate, 440)
    samples[round(onset_s * rate) :][: len(event)] += event * np.exp(-decay * np.arange(len(event)) / rate)
    assert -0.012 <= find_onset(samples, rate, 0.5) - onset_s <= 0.001


def test_a_faint_lead_in_is_passed_over():
    samples = np.concatenate(
        [np.zeros(8000), 0.07 * tone(1, 8000), 0.45 * tone(0.4, 8000), 0.5 * tone(1, 8000)]
    )
    assert find_onset(samples, 8000, 0.5) == pytest.approx(2, abs=0.01)


def test_a_faint_click_before_the_sound_is_passed_over():
    samples = np.concatenate([0.3 * tone(0.01, 8000), np.zeros(15_920), 0.5 * tone(1, 8000)])
    assert find_onset(samples, 8000, 0.5) == pytest.approx(2, abs=0.01)


@given(rates, rates, st.floats(0.02, 2), st.floats(1e-3, 30), st.floats(100, 3000))
def test_clips_have_one_length_one_loudness_and_soft_ends(source_rate, rate, duration_s, size, hz):
    clip = condition(size * tone(duration_s, source_rate, hz), source_rate, rate, Conditioning())
    assert (clip.dtype, clip.shape) == (np.float32, (round(rate / 2),))
    assert loudness_db(clip, rate) == pytest.approx(REFERENCE_DB, abs=0.01)
    assert clip[0] == 0
    assert abs(clip[-1]) < 1e-6
    assert np.abs(np.fft.rfft(clip)).argmax() * 2 == pytest.approx(hz, abs=15)


def test_loudness_follows_the_standards_weighting():
    # ITU-R BS.1770: against 1 kHz, the K filter gives about -1.8 dB at 100 Hz and +3.3 dB at 10 kHz.
    levels = [loudness_db(tone(1, 48_000, hz), 48_000) for hz in (100, 1000, 10_000)]
    assert levels == pytest.approx([-3.01 - 1.8, -3.01, -3.01 + 3.3], abs=0.15)


def test_a_click_is_turned_down_and_not_clipped():
    samples = np.zeros(24_000)
    samples[[5000, 9000]] = 0.2, 0.1
    clip = condition(samples, 48_000, 48_000, Conditioning())
    assert (clip[5000], clip[9000]) == pytest.approx((1, 0.5), abs=1e-3)


def test_the_low_pass_keeps_speech_and_drops_what_lies_above():
    samples = tone(1, 48_000, 4000) + tone(1, 48_000, 16_000)
    spectrum = np.abs(
        np.fft.rfft(condition(samples, 48_000, 48_000, Conditioning(crop_s=0, lowpass_hz=8000)))
    )
    assert spectrum[16_000] < spectrum[4000] / 100


def test_channels_in_opposite_phase_do_not_cancel():
    wave = tone(0.1, 8000)
    assert np.abs(to_mono(np.column_stack([wave, -wave]))) == pytest.approx(np.abs(wave))
    assert to_mono(np.column_stack([wave, 0 * wave])) == pytest.approx(wave / 2)
