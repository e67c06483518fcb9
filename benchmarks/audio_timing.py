"""Acoustic onset minus marker on a JACK loopback, with the engine and the dashboard running.

python -m benchmarks.audio_timing [--sounds 100]

Each output plays a simulated retrieval under Xvfb, and its markers are read back from the recording. The peer
is PsychoPy's plain `play()`, marked at the call, with nothing else running. Needs jackd and Xvfb.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pyxdf

from bci.core import lsl
from bci.core.messages import Marker
from tests.devices import jack, xvfb

#: An item, its marker's time and its fault.
Onset = tuple[str, float, str | None]

_PLAIN_PLAY = """
import json, random, sys, time
from psychopy import prefs
prefs.hardware["audioLib"] = ["ptb"]
from psychopy.hardware.speaker.speaker_psychtoolbox import PsychtoolboxSpeakerDevice
from psychopy.sound.backend_ptb import SoundPTB
from bci.core import lsl
from bci.sounds.library import open_library

item, clock, onsets = "dog/dog-01", lsl.library().local_clock, []
clip = open_library().clip(item, 48000)[:9600]
sound = SoundPTB(clip, sampleRate=48000, hamming=False, speaker=PsychtoolboxSpeakerDevice(name="system"))
for _ in range(int(sys.argv[1])):
    time.sleep(random.uniform(0.35, 0.45))
    sound.stop()
    onsets.append((item, clock(), None))
    sound.play()
time.sleep(0.3)
print(json.dumps(onsets))
"""


def plain_play(sounds: int) -> list[Onset]:
    printed = subprocess.run(
        [sys.executable, "-c", _PLAIN_PLAY, str(sounds)], capture_output=True, check=True
    )
    return json.loads(next(line for line in printed.stdout.splitlines() if line.startswith(b"[[")))


def retrieval(output: str, sounds: int) -> list[Onset]:
    command = [
        sys.executable,
        "-m",
        "bci",
        "retrieve",
        "--library",
        "animals",
        "--simulate",
        "--target",
        "dog",
    ]
    command += [
        "--output",
        output,
        "--presentations",
        str(sounds),
        "--spacing",
        "0.4",
        "--threshold",
        "1",
        "--json",
    ]
    session = subprocess.run(command, capture_output=True, text=True)
    if session.returncode or "no display" in session.stderr:
        sys.exit(session.stderr)
    streams, _ = pyxdf.load_xdf(
        json.loads(session.stdout)["recording"], synchronize_clocks=False, dejitter_timestamps=False
    )
    (stream,) = (stream for stream in streams if stream["info"]["name"] == ["bci-markers"])
    markers = zip(
        (Marker.decode(text) for (text,) in stream["time_series"]), stream["time_stamps"], strict=True
    )
    return [(marker.item, time, marker.fault) for marker, time in markers if marker.kind == "stimulus"]


def measure(name: str, play: Callable[[], list[Onset]], peer_sd_ms: float | None = None) -> float:
    command = [sys.executable, "-m", "benchmarks.loopback_ear"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as ear:
        ear.stdout.readline()
        onsets = play()
        delays_ms = np.array(json.loads(ear.communicate(json.dumps([onset[:2] for onset in onsets]))[0]))
    trusted = delays_ms[[fault is None for *_, fault in onsets]]
    sd_ms, faults = trusted.std(ddof=1), Counter(fault for *_, fault in onsets if fault)
    ratio = f" ({sd_ms / peer_sd_ms:.3f} x plain)" if peer_sd_ms else ""
    print(
        f"{name}: SD {sd_ms:.3f} ms{ratio}, mean {trusted.mean():.2f} ms, "
        f"worst {np.abs(trusted - trusted.mean()).max():.2f} ms from it, {len(trusted)} sounds. "
        f"Marked as faults: {dict(faults)}; SD with them {delays_ms.std(ddof=1):.3f} ms",
        flush=True,
    )
    return sd_ms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sounds", type=int, default=100, help="how many each output plays")
    sounds = parser.parse_args().sounds
    os.environ.pop("LSLAPICFG", None)
    os.environ.pop("QT_QPA_PLATFORM", None)  # so that the dashboard opens on the virtual screen
    lsl.configure(isolated=True)
    with tempfile.TemporaryDirectory() as scratch, xvfb(), jack():
        os.environ["BCI_HOME"] = scratch
        peer_sd_ms = measure("plain play()", partial(plain_play, min(sounds, 60)))
        for output in ("ptb", "sounddevice"):
            measure(output, partial(retrieval, output, sounds), peer_sd_ms)


if __name__ == "__main__":
    main()
