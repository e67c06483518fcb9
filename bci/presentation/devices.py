"""What this computer can show and play.

The public questions are put to a child process, since the libraries behind them print, hang or abort on a
computer that lacks the hardware.
"""

import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from types import ModuleType
from typing import Literal

from bci.core.errors import BciError, listing

_PROBE_TIMEOUT_S = 60
#: Where one device is offered by several, the sound systems with trustworthy timestamps.
_PREFERRED_SYSTEMS = ("Windows WASAPI", "Core Audio", "JACK Audio Connection Kit")
_DISPLAY_PROBE = "import pyglet.window; pyglet.window.Window(8, 8, visible=False).close()"
_QT_PROBE = "import sys; from PyQt5.QtWidgets import QApplication; app = QApplication(sys.argv)"
QT_HINT = (
    " On Debian, Qt needs libxcb-icccm4, libxcb-keysyms1 and libxcb-xinerama0."
    if sys.platform == "linux"
    else ""
)


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    system: str  #: PortAudio's host API
    channels: int
    rate: int
    default: bool


def _probe(*arguments: str) -> str | None:
    try:
        result = subprocess.run(
            [sys.executable, *arguments],
            capture_output=True,
            timeout=_PROBE_TIMEOUT_S,
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return result.stdout.decode(errors="replace") if result.returncode == 0 else None


def has_display() -> bool:
    """Whether the presenter's OpenGL window can open."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return False
    return _probe("-c", _DISPLAY_PROBE) is not None


def can_draw(qt_platform: str | None = None) -> bool:
    """Whether Qt starts: on the user's screen, or on a platform of its own such as `offscreen`."""
    if qt_platform is not None:
        return _probe("-c", _QT_PROBE, "-platform", qt_platform) is not None
    chosen = os.environ.get("QT_QPA_PLATFORM", "")
    named = chosen or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if chosen.startswith(("offscreen", "minimal")) or (sys.platform == "linux" and not named):
        return False
    return _probe("-c", _QT_PROBE) is not None


def output_devices() -> list[Device]:
    lines = (_probe("-m", __name__) or "").splitlines()
    return [Device(**json.loads(line)) for line in lines if line.startswith("{")]


def has_sound() -> bool:
    return bool(output_devices())


def portaudio() -> ModuleType:
    """sounddevice, in this process."""
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    try:
        import sounddevice
    except Exception as error:  # OSError, or its own error where a sound system fails to start
        raise BciError(
            f"No sound can be played: {error}. On Debian or Ubuntu, install libportaudio2. "
            "To go on without sound, pass --silent."
        ) from error
    return sounddevice


def _devices(direction: Literal["input", "output"]) -> list[Device]:
    sounddevice = portaudio()
    systems = sounddevice.query_hostapis()
    # Windows' own default is MME, which reports no times.
    wasapi = [system for system in systems if system["name"] == "Windows WASAPI"]
    default = wasapi[0][f"default_{direction}_device"] if wasapi else sounddevice.default.device[direction]
    return [
        Device(
            found["index"],
            found["name"],
            systems[found["hostapi"]]["name"],
            found[f"max_{direction}_channels"],
            round(found["default_samplerate"]),
            found["index"] == default,
        )
        for found in sounddevice.query_devices()
        if found[f"max_{direction}_channels"] > 0
    ]


def find_device(wanted: str | None, direction: Literal["input", "output"] = "output") -> Device:
    """The device with this number or name, or with a name that holds `wanted`, or else the default."""
    devices = _devices(direction)
    names = listing((f"'{device.name}' ({device.index})" for device in devices), 30)
    if not devices:
        cure = " A session can also run without sound, with --silent." if direction == "output" else ""
        raise BciError(f"This computer has no sound {direction} device. Connect one.{cure}")
    if wanted is None:
        return max(devices, key=lambda device: device.default)
    text = wanted.strip().casefold()
    matches = [device for device in devices if text in {str(device.index), device.name.casefold()}]
    matches = matches or [device for device in devices if text in device.name.casefold()]
    matches = [device for device in matches if device.system in _PREFERRED_SYSTEMS] or matches
    if len({device.name for device in matches}) != 1:
        problem = "Several sound devices match" if matches else f"There is no sound {direction} device"
        raise BciError(f"{problem} '{wanted}'. Give the name or number of one of: {names}.")
    return matches[0]


if __name__ == "__main__":
    for _device in _devices("output"):
        print(json.dumps(asdict(_device)))
