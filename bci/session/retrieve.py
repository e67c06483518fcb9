"""Online retrieval: plays rounds of sounds, scores each, and ranks the library."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bci.core import messages
from bci.core.errors import BciError, unknown, warn
from bci.decoding.calibration import Calibration
from bci.recording.model import Batch, Recording
from bci.retrieval.category import CategoryQuery
from bci.retrieval.ranking import Ranked, rank_rivals
from bci.session.engine import Session
from bci.session.job import Job
from bci.session.launch import open_rig, recording_path
from bci.session.observer import Observer
from bci.session.scoring import ScoredEpoch, Scoring, epoch_json, realised_auc
from bci.session.setup import Setup
from bci.session.simulated import simulate_calibration
from bci.session.snapshot import JobProgress, RetrievalView
from bci.sounds.library import Library, open_library

#: The next round is sent while this many sounds still wait, so that playback never does.
_QUEUED_AHEAD = 2
_TOP = 50
_QUERY = "query-1"


@dataclass(frozen=True)
class RetrievalSettings:
    presentations: int = 300  #: at most
    spacing_s: float = 1.0
    threshold: float = 0.95
    prompt: str = "Keep your sound in mind, and notice each time you hear it."
    seed: int = 0


@dataclass(frozen=True)
class RetrievalResult:
    ranking: list[Ranked]
    categories: Mapping[str, float]
    decision: str | None
    epochs: list[ScoredEpoch]
    recording: Path
    calibration: Path | None
    #: As realised on the virtual listener's target. Simulated; None with a person.
    auc: float | None = None


class RetrievalJob(Job):
    name = "retrieval"

    def __init__(self, library: Library, calibration: Calibration, settings: RetrievalSettings) -> None:
        self._library, self._calibration, self._settings = library, calibration, settings
        self._items = [sound.item for sound in library.sounds]
        self._categories = [sound.category for sound in library.sounds]
        self.query = CategoryQuery(self._items, self._categories, settings.threshold, settings.seed)
        self._sent = self._played = 0

    def open(self, session: Session) -> None:
        super().open(session)
        self.scoring = Scoring(self._calibration, session.layout, bad_channels=lambda _: session.bad_channels)

    def settings(self) -> Mapping[str, object]:
        return {
            **vars(self._settings),
            "library": self._library.source,
            "items": self._items,
            "categories": self._categories,
        }

    def start(self) -> None:
        self._sent = self._played
        self.session.rig.send(messages.BeginQuery(text=self._settings.prompt, lead_s=3.0))
        self._top_up()

    def take(self, batch: Batch) -> None:
        for event in batch.events:
            if event.is_own_stimulus and event.query == _QUERY:
                self.scoring.add(event)
                self._played += 1
                self._top_up()
        self._observe(self.scoring.push(batch))
        self.done = self.query.decision is not None or self._played >= self._settings.presentations

    def finish(self) -> None:
        self._observe(self.scoring.finish())

    @property
    def due(self) -> float:
        return self.scoring.due

    def progress(self) -> JobProgress:
        total = self._settings.presentations
        return JobProgress(self._played, total, (total - self._played) * self._settings.spacing_s)

    def view(self) -> RetrievalView:
        return RetrievalView(
            _QUERY, tuple(self.query.ranking(_TOP)), self.query.categories(), self.query.decision
        )

    def _top_up(self) -> None:
        left = self._settings.presentations - self._sent
        if (
            self._sent - self._played <= _QUEUED_AHEAD
            and left > 0
            and not (self.done or self.session.stopped)
        ):
            items = tuple(self.query.next_round()[:left])
            self.session.rig.send(
                messages.PlayRound(query=_QUERY, items=items, spacing_s=self._settings.spacing_s)
            )
            self._sent += len(items)

    def _observe(self, epochs: list[ScoredEpoch]) -> None:
        for epoch in epochs:
            self.session.rig.log(
                {"kind": "score", **epoch_json(epoch), "bad": sorted(self.session.bad_channels)}
            )
            if epoch.item is not None:
                self.query.observe(epoch.item, epoch.score)
            if (failure := self.scoring.failure) is not None:
                text = f"The decoder failed ({failure!r}). Recording goes on, and can be replayed later."
                self.session.supervisor.raise_alarm("decoder", text)
            elif epoch.score is not None:
                self.session.supervisor.clear_alarm("decoder", "The decoder works again.")


def rankings_of(recording: Recording, epochs: list[ScoredEpoch]) -> dict[str, list[Ranked]]:
    """Each query's ranking: as the live session made it, or else with its items as rivals."""
    scored: dict[str, list[tuple[str, float | None]]] = {}
    for epoch in epochs:
        if epoch.item is not None and epoch.query is not None:
            scored.setdefault(epoch.query, []).append((epoch.item, epoch.score))
    rankings = {query: rank_rivals(heard) for query, heard in scored.items()}
    for entry in recording.logged("session"):
        if entry.get("job") == RetrievalJob.name and _QUERY in scored:
            query = CategoryQuery(entry["items"], entry["categories"], entry["threshold"], entry["seed"])
            for item, score in scored[_QUERY]:
                query.observe(item, score)
            rankings[_QUERY] = query.ranking()
    return rankings


def retrieve(
    library: Library | Path | str,
    calibration: Calibration | Path | str | None = None,
    *,
    settings: RetrievalSettings | None = None,
    setup: Setup | None = None,
    target: str | None = None,
    out: Path | str | None = None,
    observer: Observer | None = None,
) -> RetrievalResult:
    """Rank a library by what the listener has in mind, and record that in the folder `out`.

    `target` is for the virtual listener alone, which is calibrated first if there is no `calibration`.
    """
    settings, setup, observer = settings or RetrievalSettings(), setup or Setup(), observer or Observer()
    if not isinstance(library, Library):
        library = open_library(library, progress=observer.progress)
    if (setup.simulation is None) != (target is None):
        raise BciError("--simulate and --target go together: the virtual listener needs a category in mind.")
    if target is not None and target not in library.categories:
        raise unknown("category", target, library.categories)
    recording = recording_path(setup, RetrievalJob.name, out)
    path = None if isinstance(calibration, Calibration | None) else Path(calibration)
    if calibration is None:
        path = recording.with_name(f"{recording.stem}-calibration.npz")
        calibration = simulate_calibration(setup, path, observer)
    elif not isinstance(calibration, Calibration):
        calibration = Calibration.load(Path(calibration))
    if not calibration.report.usable:
        warn("This calibration was flagged as not usable, so the ranking may be no better than chance.")

    job = RetrievalJob(library, calibration, settings)
    rig = open_rig(setup, library, observer)
    if target is not None:
        rig.attend(_QUERY, target)
    Session(rig, job, observer, recording, setup.participant).run()
    query = job.query
    result = RetrievalResult(
        query.ranking(), query.categories(), query.decision, job.scoring.epochs, recording, path
    )
    return result if target is None else _with_truth(result, library, target)


def _with_truth(result: RetrievalResult, library: Library, target: str) -> RetrievalResult:
    """Label the epochs of a simulation, now that the ranking is made."""
    wanted = {sound.item for sound in library.by_category[target]}
    epochs = [
        replace(epoch, label="target" if epoch.item in wanted else "nontarget") for epoch in result.epochs
    ]
    return replace(result, epochs=epochs, auc=realised_auc(epochs))
