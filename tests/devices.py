"""A virtual screen and a virtual sound card. Import the fixtures, or use the context managers."""

import os
import secrets
import shutil
import subprocess
import time
from contextlib import contextmanager
from unittest import mock

import pytest

from bci.presentation.devices import output_devices


@contextmanager
def _running(command, **options):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def xvfb(size="1280x800"):
    """An X server, named by DISPLAY while it runs."""
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-noreset"]
    with _running(command, pass_fds=[write]), os.fdopen(read) as answer:
        os.close(write)
        display = f":{int(answer.readline())}"
        with mock.patch.dict(os.environ, DISPLAY=display, LP_NUM_THREADS="1"):
            yield display


@contextmanager
def jack(channels=2):
    """A JACK server whose device `system` records what it plays. Only child processes should open it."""
    name = f"bci-{secrets.token_hex(4)}"
    settings = {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1", "JACK_NO_AUDIO_RESERVATION": "1"}
    driver = ["-d", "dummy", "-r", "48000", "-p", "1024", "-C", "0", "-P", str(channels), "-m"]
    with mock.patch.dict(os.environ, settings), _running(["jackd", "-n", name, "-S", *driver]) as server:
        while not any(device.name == "system" for device in output_devices()):
            if server.poll() is not None:
                raise RuntimeError("jackd did not start")
            time.sleep(0.1)
        yield server


def press(key):
    """A real key press, or a click for `mouse_left`, in the middle of the virtual screen."""
    names = {
        "return": "Return",
        "escape": "Escape",
        "backspace": "BackSpace",
        "left": "Left",
        "right": "Right",
    }
    action = ["click", "1"] if key == "mouse_left" else ["key", names.get(key, key)]
    subprocess.run(["xdotool", "mousemove", "640", "400", *action], check=True, timeout=30)


def _need(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs {', '.join(missing)}")


@pytest.fixture
def virtual_screen():
    _need("Xvfb", "xdotool")
    with xvfb() as display:
        yield display


@pytest.fixture
def virtual_sound_card():
    _need("jackd")
    with jack() as server:
        yield server
