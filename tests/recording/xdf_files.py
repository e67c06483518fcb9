"""XDF files as LabRecorder writes them, made for a test."""

import struct

import numpy as np

from bci.acquisition.outlets import describe
from bci.recording import xdf_format as xdf


def eeg_header(name="Amp", rate=500, labels=("Cz", "Pz"), unit="microvolts", source_id="amp"):
    channels = [{"label": label, "type": "EEG", "unit": unit} for label in labels]
    return describe(name, "EEG", source_id, rate, "float32", channels)


def marker_header(name="Markers", rate=0):
    return describe(name, "Markers", name, rate, "string", [{}])


def noise(seconds=20, rate=500, channels=2, start=100.0):
    count = round(seconds * rate)
    return np.random.default_rng(0).normal(0, 10, (count, channels)).astype("f4"), start + np.arange(
        count
    ) / rate


def write_foreign(path, *streams):
    """Each stream is (header, values, times)."""
    chunks = [xdf.MAGIC, xdf.pack_chunk(xdf.Tag.FILE_HEADER, b"<info><version>1.0</version></info>")]
    numbered = [(struct.pack("<I", number), *stream) for number, stream in enumerate(streams, 7)]
    chunks += [
        xdf.pack_chunk(xdf.Tag.STREAM_HEADER, key + header.xml.encode()) for key, header, _, _ in numbered
    ]
    for key, header, values, times in reversed(numbered):
        for start in range(0, len(times), 100):
            body = [
                struct.pack("<Bd", 8, time)
                + (
                    xdf.pack_count(len(value)) + value.encode()
                    if header.format == "string"
                    else value.tobytes()
                )
                for value, time in zip(values[start : start + 100], times[start : start + 100], strict=True)
            ]
            chunks.append(xdf.pack_chunk(xdf.Tag.SAMPLES, key + xdf.pack_count(len(body)) + b"".join(body)))
    chunks += [xdf.pack_chunk(xdf.Tag.STREAM_FOOTER, key + b"<info></info>") for key, *_ in numbered]
    path.write_bytes(b"".join(chunks))
    return path
