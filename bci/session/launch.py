"""Opens the rig that a set-up describes, and runs a job on it."""

from pathlib import Path

from bci.core.files import check_writable, dated_path, home
from bci.session.engine import Session
from bci.session.fast_rig import FastRig
from bci.session.job import Job
from bci.session.live_rig import LiveRig
from bci.session.observer import Observer
from bci.session.rig import Rig
from bci.session.setup import Setup
from bci.sounds.catalogue import Library


def recording_path(setup: Setup, job_name: str, folder: Path | str | None) -> Path:
    """A new file in `folder`, or in the home of recordings."""
    stem = "-".join(filter(None, (setup.participant, "simulated" if setup.simulation else "", job_name)))
    path = dated_path(home("recordings") if folder is None else Path(folder), stem, ".xdf")
    check_writable(path)
    return path


def open_rig(setup: Setup, library: Library | None, observer: Observer) -> Rig:
    if setup.fast and setup.simulation is not None and library is not None:
        return FastRig(setup.simulation, library, setup.overrides)
    observer.tell("Starting the virtual listener..." if setup.simulation else "Looking for the EEG...")
    return LiveRig(setup, library)


def run_job(
    job: Job, setup: Setup, library: Library | None, observer: Observer, recording: Path | None
) -> Session:
    session = Session(open_rig(setup, library, observer), job, observer, recording, setup.participant)
    session.run()
    return session


def monitor(setup: Setup, observer: Observer, library: Library | None = None) -> None:
    """Watch the signal, without recording it, until the observer stops the session.

    With a `library` a presenter runs too, so that `Session.preview` can play a test sound.
    """
    run_job(Job(), setup, library, observer, None)
