"""Online retrieval: ranks a library by what the listener has in mind, and saves the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bci.core.errors import BciError, unknown, warn
from bci.decoding.calibration import Calibration
from bci.recording.overrides import Overrides
from bci.retrieval.query import Query, Verdict
from bci.retrieval.ranking import Mode, Ranked
from bci.session.engine import Session
from bci.session.fast_rig import FastRig
from bci.session.launch import open_rig, recording_path
from bci.session.observer import Observer
from bci.session.outlook import Outcome, Outlook, checkpoints, judge_query
from bci.session.playlist import save_ranking
from bci.session.recorded_listener import RecordedListener
from bci.session.retrieval_job import RetrievalJob, query_name
from bci.session.retrieval_settings import RetrievalSettings, find_item, make_recipe
from bci.session.retrieval_view import Viewer
from bci.session.rig import Rig
from bci.session.scoring import ScoredEpoch, realised_auc
from bci.session.setup import Setup
from bci.session.simulated import simulate_calibration
from bci.sounds.library import Library, open_library

__all__ = ["QueryResult", "RetrievalJob", "RetrievalResult", "RetrievalSettings", "retrieve"]

#: Further simulated runs have seeds this far apart, so that none meets another's noise or a calibration's.
_RUN_SEEDS = 2**34


@dataclass(frozen=True)
class QueryResult:
    name: str
    mode: Mode
    ranking: list[Ranked]  #: every sound of the library
    categories: Mapping[str, float]
    decision: str | None
    #: The probability that the listener responded to anything in the library.
    responding: float | None
    confirmed: frozenset[str]
    rejected: frozenset[str]
    #: The table and the playlist.
    files: tuple[Path, ...]


@dataclass(frozen=True)
class RetrievalResult:
    """`ranking`, `categories` and `decision` are those of the last query."""

    queries: list[QueryResult]
    epochs: list[ScoredEpoch]
    recording: Path
    calibration: Path | None
    #: As realised on the virtual listener's target. Simulated; None with a person.
    auc: float | None = None
    outlook: Outlook | None = None

    @property
    def mode(self) -> Mode:
        return self.queries[-1].mode

    @property
    def ranking(self) -> list[Ranked]:
        return self.queries[-1].ranking

    @property
    def categories(self) -> Mapping[str, float]:
        return self.queries[-1].categories

    @property
    def decision(self) -> str | None:
        return self.queries[-1].decision


class _Retriever:
    """Does the slow preparation once, for any number of sessions."""

    def __init__(
        self,
        library: Library,
        settings: RetrievalSettings,
        listener: RecordedListener | None,
        observer: Observer,
    ) -> None:
        self.library, self.settings, self._listener = library, settings, listener
        rejected = {find_item(library, name) for name in settings.rejected}
        confirmed = {find_item(library, name) for name in settings.confirmed}
        self.recipe = make_recipe(library, settings, observer)
        confirmed |= {self.recipe.items[row] for row in self.recipe.examples if row < len(self.recipe.items)}
        if both := confirmed & rejected:
            raise BciError(f"{min(both)} is both confirmed and rejected. Choose one.")
        self._verdicts: dict[str, Verdict] = {
            item: "confirmed" if item in confirmed else "rejected"
            for item in self.recipe.items
            if item in confirmed or item in rejected
        }
        self.recipe.query()  # builds the graph, and refuses a library that does not suit the mode

    def run(
        self,
        calibration: Calibration,
        setup: Setup,
        targets: Sequence[str],
        observer: Observer,
        recording: Path | None,
        seed: int,
    ) -> RetrievalJob:
        def announce(number: int) -> None:
            if targets:
                rig.attend(query_name(number), targets[(number - 1) % len(targets)])

        settings, viewer = replace(self.settings, seed=seed), Viewer(self.recipe, observer.watches_signals)
        job = RetrievalJob(self.recipe, calibration, settings, viewer, self.library, self._verdicts, announce)
        if self._listener is not None and setup.simulation is not None:
            rig: Rig = FastRig(setup.simulation, self.library, Overrides(), self._listener.pieces)
        else:
            rig = open_rig(setup, self.library, observer)
        Session(rig, job, observer, recording, setup.participant).run()
        return job

    def reveal(self, job: RetrievalJob, targets: Sequence[str]) -> tuple[list[ScoredEpoch], list[Outcome]]:
        """Label the epochs of a simulation and judge its queries, now that the rankings are made."""
        labelled, outcomes, settings = [], [], self.settings
        for index, (name, query) in enumerate(job.queries.items()):
            target = targets[index % len(targets)]
            wanted = {sound.item for sound in self.library.by_category.get(target, ())} or {target}
            epochs = [
                replace(epoch, label="target" if epoch.item in wanted else "nontarget")
                for epoch in job.scoring.epochs
                if epoch.query == name
            ]
            labelled += epochs
            fresh = self.recipe.query(index + 1)
            outcomes.append(
                judge_query(fresh, query, epochs, target, wanted, settings.presentations, settings.spacing_s)
            )
        return labelled, outcomes

    def rehearse(
        self, calibration: Calibration, setup: Setup, targets: Sequence[str], run: int
    ) -> list[Outcome]:
        """Another simulated session, hurried and not recorded. It goes on through the targets."""
        if (simulation := setup.simulation) is None:
            return []
        simulation = simulation.model_copy(update={"seed": simulation.seed + run * _RUN_SEEDS})
        first = run * self.settings.queries % len(targets)
        targets = [*targets[first:], *targets[:first]]
        hurried = replace(setup, simulation=simulation, fast=True)
        job = self.run(calibration, hurried, targets, Observer(), None, self.settings.seed + run * _RUN_SEEDS)
        if job.session.stopped:  # the session took the Ctrl-C
            raise KeyboardInterrupt
        return self.reveal(job, targets)[1]

    def save(self, name: str, query: Query, recording: Path) -> QueryResult:
        ranking, files = list(query.ranking()), []
        for suffix in ".csv", ".m3u":
            path = recording.with_name(f"{recording.stem}-{name}{suffix}")
            try:
                save_ranking(ranking, path, self.library)
                files.append(path)
            except BciError as error:
                warn(f"{error} Replaying the recording gives the ranking again.")
        return QueryResult(
            name,
            query.mode,
            ranking,
            query.categories(),
            query.decision,
            query.responding,
            query.judged("confirmed"),
            query.judged("rejected"),
            tuple(files),
        )


def _targets(library: Library, target: str | Sequence[str] | None, setup: Setup, runs: int) -> list[str]:
    targets = [target] if isinstance(target, str) else list(target or ())
    if setup.simulation is None:
        if targets or runs > 1:
            raise BciError(
                "--target and --runs are for the virtual listener. Add --simulate, or leave them out."
            )
        return []
    if not (targets := targets or list(library.categories if runs > 1 else ())) and library.categories:
        raise BciError("--simulate and --target go together: the virtual listener needs a category in mind.")
    known = {*library.categories, *(sound.item for sound in library.sounds)}
    if not library.categories and not (targets and known.issuperset(targets)):
        raise BciError(
            "The library has no labels, so the virtual listener cannot tell which sounds it seeks. Put them "
            "in a folder for each category, list them in labels.csv (file, category), or give one item as "
            "--target."
        )
    for name in targets:
        if name not in known:
            raise unknown("category", name, library.categories)
    return targets


def _check_listener(listener: RecordedListener, calibrated: bool, setup: Setup, spacing_s: float) -> None:
    epoching = listener.calibration.epoching
    if calibrated:
        raise BciError(
            "A recorded listener is calibrated on its own recordings, so that it hears no epoch that its "
            "decoder was fitted on. Leave out --calibration."
        )
    if not setup.fast:
        raise BciError("A recorded listener runs only on the simulated clock. Add --simulate --fast.")
    if spacing_s < (length_s := round(epoching.end_s - epoching.start_s, 3)):
        raise BciError(f"Recorded epochs cannot overlap. Use a --spacing of at least {length_s:g} s.")


def retrieve(
    library: Library | Path | str,
    calibration: Calibration | Path | str | None = None,
    *,
    settings: RetrievalSettings | None = None,
    setup: Setup | None = None,
    target: str | Sequence[str] | None = None,
    runs: int = 1,
    listener: RecordedListener | None = None,
    out: Path | str | None = None,
    observer: Observer | None = None,
) -> RetrievalResult:
    """Rank a library by what the listener has in mind. The recording and the results go in the folder `out`.

    The rest is for simulations. The virtual listener keeps each `target` in mind in turn, and is calibrated
    first if there is no `calibration`. All `runs` go into the result's `outlook`; only the first is recorded.
    """
    settings, setup, observer = settings or RetrievalSettings(), setup or Setup(), observer or Observer()
    if listener is not None:
        _check_listener(listener, calibration is not None, setup, settings.spacing_s)
    if not isinstance(library, Library):
        library = open_library(library, progress=observer.progress)
    targets = _targets(library, target, setup, runs)
    if runs == 1:
        settings = replace(settings, queries=max(settings.queries, len(targets)))
    path = None if isinstance(calibration, Calibration | None) else Path(calibration)
    if not isinstance(calibration, Calibration | None):
        calibration = Calibration.load(Path(calibration))
    if calibration is None and setup.simulation is None:
        raise BciError("Retrieval needs --calibration FILE. Make one with: bci calibrate --out FILE")
    retriever = _Retriever(library, settings, listener, observer)
    recording = recording_path(setup, RetrievalJob.name, out)
    if calibration is None:
        path = recording.with_name(f"{recording.stem}-calibration.npz")
        calibration = listener.calibration if listener else simulate_calibration(setup, None, observer)
        calibration.save(path)
    if not calibration.report.usable:
        warn("This calibration was flagged as not usable, so the ranking may be no better than chance.")

    job = retriever.run(calibration, setup, targets, observer, recording, settings.seed)
    queries = [retriever.save(name, query, recording) for name, query in job.queries.items()]
    if not targets:
        return RetrievalResult(queries, job.scoring.epochs, recording, path)
    epochs, outcomes = retriever.reveal(job, targets)
    for run in range(1, runs if job.done else 1):
        observer.progress("Simulating", run, runs)
        try:
            outcomes += retriever.rehearse(calibration, setup, targets, run)
        except KeyboardInterrupt:
            break
    observer.progress("Simulating", runs, runs)
    minutes = tuple(count * settings.spacing_s / 60 for count in checkpoints(settings.presentations))
    outlook = Outlook(minutes, tuple(outcomes))
    return RetrievalResult(queries, epochs, recording, path, realised_auc(epochs), outlook)
