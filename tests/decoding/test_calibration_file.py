import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci.core.errors import BciError
from bci.decoding.archive import MAX_BYTES
from bci.decoding.calibration import Calibration

SAMPLES = Path(__file__).parent / "samples"
SAMPLE = SAMPLES / "v1-ensemble.npz"


def altered(path, changes, sample=SAMPLE):
    """A copy of the sample with each named member passed through its function, or left out for None."""
    with zipfile.ZipFile(sample) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in source.namelist():
            if change := changes.get(name, bytes):
                copy.writestr(name, change(source.read(name)))
    return path


def header(**fields):
    return {"header.json": lambda text: json.dumps(json.loads(text) | fields)}


def array(value, name="decoder.weights_.npy"):
    file = io.BytesIO()
    np.save(file, value)
    return {name: lambda _: file.getvalue()}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (header(version=2), "version 2.*Update rsap-bci"),
        (header(format="other"), "another kind of file"),
        (header(decoder="os.system"), "no decoder 'os.system'"),
        (header(channels=[{"label": "Cz", "type": "eeg"}]), "wrong shape"),
        (header(likelihood={"midpoint": 0, "slope": -1}), "likelihood.slope"),
        (header(epoching={"end_s": 1e9}), "epoching.end_s"),
        ({"header.json": lambda _: "[" * 100_000}, "damaged"),
        ({"header.json": None}, "no header.json"),
        ({"decoder.bias_.npy": None}, "bias_ is missing"),
        ({"decoder.bias_.npy": lambda _: bytes(MAX_BYTES)}, "unpacks to over"),
        (array(np.array([{"a": 1}], dtype=object)), "plain numbers"),
        (array(np.zeros((3, 3))), "wrong shape"),
        (array(np.float64("nan"), "decoder.bias_.npy"), "finite"),
        (array(np.zeros((4, 4)), "cleaner.covariance.npy"), "not a valid calibration"),
    ],
)
def test_a_tampered_file_is_refused(tmp_path, changes, message):
    with pytest.raises(BciError, match=message):
        Calibration.load(altered(tmp_path / "tampered.npz", changes))


def test_an_electrode_that_does_not_exist_is_refused_on_loading(tmp_path):
    changes = array(np.full(100, 77.0), "decoder.electrodes_.npy")
    with pytest.raises(BciError, match="not a valid calibration"):
        Calibration.load(altered(tmp_path / "tampered.npz", changes, SAMPLES / "v1-swlda-adaboost.npz"))


@pytest.mark.parametrize(
    "content", [b"", b"text", pickle.dumps({"a": 1}), SAMPLE.read_bytes()[:2000]], ids=len
)
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "other.npz").write_bytes(content)
    with pytest.raises(BciError, match="another kind of file"):
        Calibration.load(tmp_path / "other.npz")


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in tmp_path / "missing.npz", tmp_path:
        with pytest.raises(BciError, match="bci calibrate --out"):
            Calibration.load(path)


@settings(max_examples=150)
@given(st.integers(-900, 900), st.integers(1, 255))
def test_a_damaged_byte_is_refused_or_harmless(tmp_path, position, flip):
    content = bytearray(SAMPLE.read_bytes())
    content[position] ^= flip
    (tmp_path / "damaged.npz").write_bytes(content)
    try:
        loaded = Calibration.load(tmp_path / "damaged.npz")
    except BciError:
        return
    assert np.array_equal(loaded.decoder.weights_, Calibration.load(SAMPLE).decoder.weights_)


def test_saving_overwrites_only_when_asked_and_numpy_reads_the_file(tmp_path):
    calibration, path = Calibration.load(SAMPLE), tmp_path / "listener.npz"
    path.write_text("precious")
    with pytest.raises(BciError, match="already exists"):
        calibration.save(path)
    assert path.read_text() == "precious"
    calibration.save(path, overwrite=True)
    with np.load(path, allow_pickle=False) as file:
        assert json.loads(file["header.json"])["version"] == 1
        assert np.array_equal(file["decoder.weights_"], calibration.decoder.weights_)


def test_loading_and_scoring_do_not_import_pyriemann():
    script = (
        "import sys; from bci.decoding.calibration import Calibration; "
        "Calibration.load(sys.argv[1]); sys.exit('pyriemann' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, SAMPLES / "v1-xdawn-tangent.npz"], check=True)
