"""What every decoder must do."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import cross_val_score

from bci.core.errors import BciError
from bci.decoding.calibration import Calibration
from bci.decoding.fitting import fit_calibration
from bci.decoding.folds import blocked_folds
from bci.decoding.gmm import GmmTopography
from bci.decoding.registry import DECODER_NAMES, epoching_for, make_decoder
from tests.decoding import synthetic

every_decoder = pytest.mark.parametrize("name", DECODER_NAMES)
TIMES = np.arange(40) / 50
SAMPLES = Path(__file__).parent / "samples"


def quick(name, times=TIMES):
    decoder = make_decoder(name, times)
    return decoder.set_params(n_templates=(3, 5)) if isinstance(decoder, GmmTopography) else decoder


@cache
def calibrated(name):
    run = synthetic.run(epoching_for(name).times, count=80, size=15)
    return fit_calibration([run], synthetic.layout(), decoder=name)


@every_decoder
def test_is_a_scikit_learn_classifier_that_finds_a_planted_response(name):
    run, decoder = synthetic.run(TIMES, count=160, size=15), quick(name)
    assert is_classifier(decoder)
    folds = blocked_folds(run.is_target, run.onsets, 0.8, n_folds=2)
    assert cross_val_score(decoder, run.epochs, run.is_target, cv=folds, scoring="roc_auc").min() > 0.85

    epochs, labels = run.epochs.astype(float), np.where(run.is_target, "target", "other")
    assert decoder.fit(epochs, labels) is decoder
    assert np.array_equal(epochs, run.epochs)
    assert balanced_accuracy_score(labels, decoder.predict(epochs)) > 0.75
    together = decoder.decision_function(epochs[:5])
    assert [decoder.decision_function(epoch[None])[0] for epoch in epochs[:5]] == pytest.approx(together)
    assert clone(decoder).fit(epochs, labels).decision_function(epochs[:5]) == pytest.approx(together)


@every_decoder
def test_shuffled_labels_give_chance(name):
    train, test = synthetic.run(TIMES, count=160, size=15), synthetic.run(TIMES, count=800, size=15, seed=1)
    rng = np.random.default_rng(0)
    epochs = np.concatenate([train.epochs, test.epochs])
    labels = rng.permutation(np.concatenate([train.is_target, test.is_target]))
    folds = blocked_folds(labels, np.arange(len(labels)), 0.8, n_folds=2)
    assert cross_val_score(quick(name), epochs, labels, cv=folds, scoring="roc_auc").mean() == pytest.approx(
        0.5, abs=0.08
    )


@every_decoder
def test_refuses_bad_input(name):
    run, decoder = synthetic.run(TIMES, count=40), quick(name)
    with pytest.raises(NotFittedError):
        decoder.predict(run.epochs)
    with pytest.raises(ValueError, match="two classes"):
        decoder.fit(run.epochs, np.zeros(40))
    with pytest.raises(ValueError, match="40 samples"):
        decoder.fit(run.epochs[..., 1:], run.is_target)
    decoder.fit(run.epochs, run.is_target)
    with pytest.raises(ValueError, match="8 channels"):
        decoder.predict(run.epochs[:, 1:])
    with pytest.raises(ValueError, match="NaN"):
        decoder.predict(run.epochs * np.nan)


@every_decoder
@pytest.mark.parametrize(
    "oddity", ["one channel", "flat channel", "average reference", "short", "early", "fast"]
)
def test_copes_with_odd_epochs(name, oddity):
    odd_times = {"short": 0.3 + np.arange(3) / 100, "early": TIMES - 1, "fast": np.arange(-50, 250) / 512}
    times = odd_times.get(oddity, TIMES)
    run = synthetic.run(times, count=24, channels=1 if oddity == "one channel" else 5)
    epochs = run.epochs.astype(float)
    if oddity == "flat channel":
        epochs[:, 2] = 0
    if oddity == "average reference":
        epochs -= epochs.mean(axis=1, keepdims=True)
    decoder = quick(name, times).fit(epochs, run.is_target)
    assert np.isfinite(decoder.sequential()(np.concatenate([epochs, 0 * epochs, 1e4 * epochs]))).all()


@every_decoder
def test_scores_online_the_same_after_saving(name, tmp_path):
    fresh = calibrated(name)
    fresh.save(tmp_path / "listener.bci")
    loaded = Calibration.load(tmp_path / "listener.bci")
    later = synthetic.run(fresh.epoching.times, count=80, size=15, seed=1)
    scores = synthetic.scores(loaded, later.epochs)
    assert scores == pytest.approx(synthetic.scores(fresh, later.epochs), abs=1e-9)
    assert roc_auc_score(later.is_target, scores) > 0.85
    assert np.abs(scores).max() <= 4
    assert (loaded.report, loaded.layout, loaded.epoching) == (fresh.report, fresh.layout, fresh.epoching)
    assert (loaded.template_maps() is not None) == name.startswith("gmm")


@every_decoder
def test_files_of_version_1_keep_their_scores(name):
    with np.load(SAMPLES / "v1-scores.npz") as expected:
        calibration = Calibration.load(SAMPLES / f"v1-{name}.npz")
        epochs = expected["epochs"][..., : len(calibration.epoching.times)]
        assert synthetic.scores(calibration, epochs) == pytest.approx(expected[name], abs=1e-6)


@every_decoder
def test_calibrates_on_the_fewest_targets_allowed(name):
    run = synthetic.run(epoching_for(name).times, count=40, channels=2, size=0)
    run = replace(run, epochs=run.epochs[:22], is_target=np.arange(22) % 2 == 0, onsets=run.onsets[:22])
    report = fit_calibration([run], synthetic.layout(2), decoder=name).report
    assert not report.usable
    assert report.more_data_would_help


def test_an_unknown_decoder_suggests_the_nearest():
    with pytest.raises(BciError, match="Did you mean 'swlda-adaboost'"):
        epoching_for("swlda_adaboost")
