"""The commands that open the window, each in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from PIL import Image

from bci.presentation.devices import can_draw
from bci.recording.readers import read_recording
from tests.devices import virtual_screen  # noqa: F401


def start(*arguments, **options):
    environment = {name: value for name, value in os.environ.items() if name != "QT_QPA_PLATFORM"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen(
        [sys.executable, "-m", "bci", *map(str, arguments)], env=environment, text=True, **pipes
    )


def has_window():
    search = ["xdotool", "search", "--onlyvisible", "--name", "rsap-bci"]
    return subprocess.run(search, capture_output=True).returncode == 0


@pytest.fixture
def screen(virtual_screen, monkeypatch):  # noqa: F811
    monkeypatch.delenv("QT_QPA_PLATFORM")
    if not can_draw():
        pytest.skip("needs Qt's xcb libraries")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_the_demo_saves_a_screenshot_with_no_display(tmp_path, monkeypatch):
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    process = start("demo", "--fast", "--json", "--screenshot", tmp_path / "view.png")
    out, err = process.communicate(timeout=200)
    assert process.returncode == 0 and "no display" in err and "Traceback" not in err, err
    assert json.loads(out)["ranking"]
    with Image.open(tmp_path / "view.png") as picture:
        assert picture.width <= 1366 and picture.height <= 768 and len(picture.getcolors(2**20)) > 200


def test_a_screenshot_that_cannot_be_saved_is_refused_at_once(bci, tmp_path):
    (tmp_path / "old.png").write_text("kept")
    assert "already exists" in bci("demo", "--screenshot", tmp_path / "old.png").refusal
    assert "view.png" in bci("demo", "--screenshot", tmp_path / "view.jpg").refusal
    assert (tmp_path / "old.png").read_text() == "kept"


def test_with_no_command_and_no_display_there_is_help(bci):
    outcome = bci()
    assert outcome.status == 0 and "no display" in outcome.err and "demo" in outcome.out


def test_with_no_command_the_window_opens(screen):
    with start() as process:
        while not has_window():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.2)
        process.terminate()
        process.wait(60)


def test_an_error_behind_the_window_is_one_message(screen, tmp_path):
    process = start("replay", "none.xdf", "--calibration", tmp_path / "none.npz", "--dashboard")
    _, err = process.communicate(timeout=120)
    assert process.returncode == 2 and err.startswith("Error:") and len(err.splitlines()) == 1


def test_ctrl_c_stops_a_session_behind_the_window_in_order(screen, calibration_file, tmp_path):
    options = "--simulate", "--target", "dog", "--silent", "--json", "--out", tmp_path / "out"
    with start("retrieve", "--library", "animals", "--calibration", calibration_file, *options) as process:
        assert any(line.startswith("Recording") for line in process.stderr)
        assert has_window()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert process.returncode == 0 and "Traceback" not in err, err
    assert read_recording(json.loads(out)["recording"]).logged("end")
