"""Calibrates the virtual listener in seconds."""

from dataclasses import replace
from pathlib import Path

from bci.core.errors import BciError
from bci.decoding.calibration import Calibration
from bci.decoding.registry import DEFAULT_DECODER
from bci.session.calibrate import calibrate_live
from bci.session.observer import Observer
from bci.session.setup import Setup

#: Added to the seed, so that no retrieval has the noise that its decoder was fitted on.
_OWN_SEEDS = 2**32


def simulate_calibration(
    setup: Setup, out: Path | None = None, observer: Observer | None = None, decoder: str = DEFAULT_DECODER
) -> Calibration:
    """Run the usual calibration on the set-up's listener, with the built-in sounds and a sound amplifier."""
    if (simulation := setup.simulation) is None:
        raise BciError("Retrieval needs --calibration FILE. Make one with: bci calibrate --out FILE")
    observer = observer or Observer()
    observer.tell("Calibrating the virtual listener (simulated)...")
    earlier = simulation.model_copy(update={"seed": simulation.seed + _OWN_SEEDS, "faults": ()})
    hurried = replace(setup, simulation=earlier, fast=True)
    calibration = calibrate_live(
        out, decoder=decoder, setup=hurried, seed=simulation.seed, record=False, observer=observer
    ).calibration
    observer.tell(f"Its cross-validated AUC is {calibration.report.auc:.2f} (simulated).")
    return calibration
