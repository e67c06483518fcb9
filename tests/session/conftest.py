import pytest

from bci.session.calibrate import calibrate_live
from bci.session.setup import Setup
from bci.simulation.amplifier import Simulation
from bci.simulation.listener import Traits


@pytest.fixture(scope="session")
def calibration_file(tmp_path_factory):
    """A quick calibration of a strong virtual listener under 32 electrodes."""
    path = tmp_path_factory.mktemp("calibration") / "listener.npz"
    setup = Setup(simulation=Simulation(listener=Traits(auc=0.95), seed=99), fast=True)
    calibrate_live(path, blocks=4, decoder="toeplitz-lda", setup=setup, record=False)
    return path
