"""How long `bci library` takes, fresh and cached, beside decoding the same files with soundfile alone.

python -m benchmarks.library_indexing [--files 100000]
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from bci.sounds.library import open_library
from benchmarks import DATA

_DECODE = """import pathlib, sys, soundfile
for path in pathlib.Path(sys.argv[1]).rglob(sys.argv[2]):
    soundfile.read(path)"""


def timed(*arguments: object) -> tuple[float, float, bytes]:
    """The wall time and CPU time of a whole process, start-up included, and what it printed."""
    start, before = time.perf_counter(), os.times()
    printed = subprocess.check_output([sys.executable, *map(str, arguments)])
    wall_s, after = time.perf_counter() - start, os.times()
    return (
        wall_s,
        after.children_user + after.children_system - before.children_user - before.children_system,
        printed,
    )


def compare(folder: Path, pattern: str) -> None:
    runs = {"decoding alone": timed("-c", _DECODE, folder, pattern)}
    runs["fresh"] = timed("-m", "bci", "library", folder, "--json")
    runs["cached"] = min(timed("-m", "bci", "library", folder, "--json") for _ in range(3))
    found = json.loads(runs["fresh"][2])
    print(f"{folder.name}: {len(found['sounds'])} sounds in {len(found['categories'])} categories")
    for name, (wall_s, cpu_s, _) in runs.items():
        print(f"  {name:15} {wall_s:6.2f} s, CPU {cpu_s:6.2f} s ({cpu_s / runs['decoding alone'][1]:.2f} x)")


def judge_crops(folder: Path) -> None:
    """Each crop's energy above 100 Hz against the file's loudest 500 ms, beside taking the first 500 ms."""
    library, losses_db = open_library(folder), []
    for sound in library.sounds:
        samples, rate = soundfile.read(library.path(sound.item))
        audible = signal.sosfilt(signal.butter(4, 100, "highpass", fs=rate, output="sos"), samples)
        total = np.concatenate([[0], np.cumsum(np.pad(audible, (0, rate)) ** 2)])
        energy = total[rate // 2 :] - total[: -(rate // 2)] + 1e-20
        losses_db.append(10 * np.log10(energy.max() / energy[[round(sound.crop_start_s * rate), 0]]))
    for name, losses in zip(("crop", "first 500 ms"), np.transpose(losses_db), strict=True):
        print(
            f"  {name}: median {np.median(losses):.1f} dB below the loudest, "
            f"{sum(losses > 10)} over 10 dB, worst {losses.max():.1f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=20_000, help="the size of the made-up library")
    count = parser.parse_args().files
    esc50 = DATA / "sounds" / "esc50"
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BCI_CACHE"] = str(Path(scratch, "cache"))
        if esc50.is_dir():
            compare(esc50, "*.ogg")
            judge_crops(esc50)
        else:
            print(f"No {esc50}; set BCI_TEST_DATA.")
        many, rng = Path(scratch, "short-noises"), np.random.default_rng(0)
        for index in range(count):
            (folder := many / f"kind-{index % 200}").mkdir(parents=True, exist_ok=True)
            (folder / f"{index}.wav").write_bytes(_wav(rng.uniform(-0.3, 0.3, 1600)))
        if count:
            compare(many, "*.wav")


def _wav(samples: np.ndarray) -> bytes:
    """Made in memory, since soundfile syncs each file that it writes to the disk."""
    soundfile.write(buffer := io.BytesIO(), samples, 8000, format="WAV")
    return buffer.getvalue()


if __name__ == "__main__":
    main()
