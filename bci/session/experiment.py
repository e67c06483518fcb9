"""Runs and records an experiment from its protocol."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bci.core import messages
from bci.core.errors import BciError
from bci.core.messages import Marker
from bci.paradigms.plan import plan_experiment
from bci.paradigms.protocol import Protocol, load_protocol
from bci.paradigms.steps import ASIDES, PRACTICE_BLOCK
from bci.recording.model import Batch
from bci.session.job import Job
from bci.session.launch import recording_path, run_job
from bci.session.observer import Observer
from bci.session.setup import Setup
from bci.session.snapshot import JobProgress
from bci.sounds.library import Library, open_library


class ExperimentJob(Job):
    name = "experiment"

    def __init__(self, protocol: Protocol, library: Library, seed: int, start_block: int = 1) -> None:
        self.protocol, self._library, self._seed = protocol, library, seed
        self._plan = plan_experiment(protocol, library, seed, start_block)
        self._duration_s = self._plan.duration_s
        self._first_block = start_block
        #: The first block that has not been run to its end.
        self.next_block = start_block
        self.markers: list[tuple[Marker, float]] = []
        self.stimuli = self._stimuli_in_whole_blocks = 0

    def settings(self) -> Mapping[str, object]:
        protocol = self.protocol.model_dump(mode="json")
        return {
            "protocol": protocol,
            "seed": self._seed,
            "start_block": self._first_block,
            "library": self._library.source,
        }

    def start(self) -> None:
        if self.next_block > self._plan.blocks[-1]:
            self.done = True
            return
        self.stimuli = self._stimuli_in_whole_blocks  # a block that was cut short is run again
        protocol = self.protocol.model_dump(mode="json")
        self.session.rig.send(
            messages.RunExperiment(protocol=protocol, seed=self._seed, start_block=self.next_block)
        )

    def take(self, batch: Batch) -> None:
        for event in batch.events:
            if (marker := event.marker) is None:
                continue
            self.markers.append((marker, event.time))
            if marker.kind == "stimulus" and marker.trial_type not in ASIDES:
                self.stimuli += 1
            elif marker.kind == "block_end" and marker.block and marker.block != PRACTICE_BLOCK:
                self.next_block, self._stimuli_in_whole_blocks = marker.block + 1, self.stimuli
                self.end_block(marker.block)
            elif marker.kind == "finished":
                self.done = True

    def end_block(self, block: int) -> None:
        if self.session.rig.real_time:
            self.session.observer.tell(f"Block {block} of {self._plan.blocks[-1]} is done.")

    def progress(self) -> JobProgress:
        planned = self._plan.stimuli
        done = min(self.stimuli, len(planned))
        return JobProgress(done, len(planned), self._duration_s - (planned[done - 1][1] if done else 0))


@dataclass(frozen=True)
class ExperimentResult:
    recording: Path
    stimuli: int
    seed: int
    #: The block at which to take up an experiment that was cut short; None if it ran to its end.
    resume_at: int | None


def protocol_and_library(
    protocol: Protocol | Path | str, library: Library | Path | str | None, observer: Observer
) -> tuple[Protocol, Library]:
    protocol = protocol if isinstance(protocol, Protocol) else load_protocol(protocol)
    if not isinstance(library, Library):
        library = open_library(library or protocol.library, protocol.conditioning, observer.progress)
    return protocol, library


def run(
    protocol: Protocol | Path | str,
    *,
    library: Library | Path | str | None = None,
    setup: Setup | None = None,
    seed: int = 0,
    start_block: int = 1,
    out: Path | str | None = None,
    observer: Observer | None = None,
) -> ExperimentResult:
    """Present an experiment, and record it in the folder `out`."""
    setup, observer = setup or Setup(), observer or Observer()
    protocol, library = protocol_and_library(protocol, library, observer)
    if protocol.task.needs_window and not (setup.presenter.window or setup.simulation or setup.link):
        raise BciError(f"{protocol.name} asks questions on the screen, so it cannot run with --headless.")
    job = ExperimentJob(protocol, library, seed, start_block)
    recording = recording_path(setup, protocol.name, out)
    run_job(job, setup, library, observer, recording)
    return ExperimentResult(recording, job.stimuli, seed, None if job.done else job.next_block)
