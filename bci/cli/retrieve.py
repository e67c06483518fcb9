"""The command `retrieve`."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bci.cli import output
from bci.cli.groups import with_groups
from bci.cli.options import FolderOption, LiveFlags, SignalFlags, VirtualFlags, option, typed_library
from bci.cli.output import JsonFlag, SeedOption
from bci.cli.retrieval import CalibrationOption
from bci.cli.watch import Watcher
from bci.core.errors import BciError

if TYPE_CHECKING:
    from bci.session.observer import Observer
    from bci.session.recorded_listener import RecordedListener
    from bci.session.retrieve import RetrievalResult, RetrievalSettings


class ModeChoice(StrEnum):
    category = "category"
    search = "search"


@dataclass
class QueryFlags:
    mode: Annotated[
        ModeChoice | None,
        option("--mode", "Decide among the categories, or rank single sounds. By default, by the library."),
    ] = None
    presentations: Annotated[
        int, option("--presentations", "The most sounds to play in a query.", min=1, max=100_000)
    ] = 300
    spacing: Annotated[float, option("--spacing", "Seconds from onset to onset.", min=0.25, max=10)] = 1.0
    threshold: Annotated[
        float, option("--threshold", "The probability that decides a category.", min=0.5, max=1)
    ] = 0.95
    queries: Annotated[int, option("--queries", "How many queries follow one another.", min=1, max=1000)] = 1
    no_similarity: Annotated[bool, option("--no-similarity", "Rank each sound by its own EEG alone.")] = False
    embeddings: Annotated[
        Path | None, option("--embeddings", "Your own embeddings of the sounds: NPZ, NPY or CSV.", "FILE")
    ] = None
    example: Annotated[
        list[str] | None,
        option("--example", "An item or any sound file that is like what is sought.", "SOUND"),
    ] = None
    confirm: Annotated[
        list[str] | None, option("--confirm", "An item that is known to be right.", "ITEM")
    ] = None
    reject: Annotated[list[str] | None, option("--reject", "An item that is known to be wrong.", "ITEM")] = (
        None
    )
    prompt: Annotated[str | None, option("--prompt", "What the listener reads before a query.", "TEXT")] = (
        None
    )
    interactive: Annotated[
        bool, option("--interactive", "Take typed commands (top, yes, no, next), and wait after each query.")
    ] = False

    def settings(self, seed: int) -> "RetrievalSettings":
        from bci.session.retrieve import RetrievalSettings

        return RetrievalSettings(
            mode=self.mode.value if self.mode else None,
            presentations=self.presentations,
            spacing_s=self.spacing,
            threshold=self.threshold,
            similarity=not self.no_similarity,
            queries=self.queries,
            examples=self.example or (),
            embeddings=self.embeddings,
            confirmed=self.confirm or (),
            rejected=self.reject or (),
            hold=self.interactive,
            prompt=self.prompt or RetrievalSettings.prompt,
            seed=seed,
        )


@dataclass
class PlanningFlags:
    target: Annotated[
        list[str] | None,
        option("--target", "What the virtual listener keeps in mind; one for each query.", "CATEGORY"),
    ] = None
    runs: Annotated[
        int, option("--runs", "Simulate this often, to tell how long one must listen.", min=1, max=1000)
    ] = 1
    listener_from: Annotated[
        list[Path] | None,
        option(
            "--listener-from",
            "Simulate with real epochs. The last recording gives them and the others calibrate; a single one "
            "is cut in half.",
            "RECORDING",
        ),
    ] = None
    listener_labels: Annotated[
        str, option("--listener-labels", "Its labels for targets and non-targets, such as 2,1.", "T,N")
    ] = "target,nontarget"

    def listener(self, signal: SignalFlags, observer: "Observer") -> "RecordedListener | None":
        from bci.recording.events import Labels
        from bci.session.recorded_listener import recorded_listener

        if not self.listener_from:
            return None
        if len(names := self.listener_labels.split(",")) != 2:
            raise BciError("--listener-labels takes two labels with a comma between them, such as 2,1.")
        return recorded_listener(self.listener_from, Labels.given(*names), signal.overrides(), observer)


@with_groups
def retrieve(
    *,
    library: Annotated[
        str, option("--library", "A folder of sounds, or the built-in set 'animals'.", "PATH")
    ],
    calibration: CalibrationOption = None,
    query: QueryFlags,
    seed: SeedOption = 0,
    out: FolderOption = None,
    live: LiveFlags,
    signal: SignalFlags,
    planning: PlanningFlags,
    virtual: VirtualFlags,
    as_json: JsonFlag = False,
) -> None:
    """Rank a library by what the listener has in mind.

    While it plays, the listener's Y and N keys confirm and reject the sound just heard.

    Example: bci retrieve --library my-sounds --calibration calibrations/p01.npz

    To plan: bci retrieve --library my-sounds --mode search --simulate --fast --listener-auc 0.77 --runs 10
    """
    from bci.cli import results
    from bci.cli.typed_commands import TypedCommands
    from bci.session import retrieve as job

    if planning.listener_from and (virtual != VirtualFlags() or not live.fast):
        raise BciError("--listener-from needs --simulate --fast, and no option of the virtual listener's.")
    if query.interactive and live.fast:
        raise BciError("--fast leaves no time to type. Leave out --fast or --interactive.")
    setup = live.setup(signal, virtual, seed)
    watcher = Watcher(live.wants_dashboard, stay=not as_json)
    settings = query.settings(seed)

    def work(observer: "Observer") -> "RetrievalResult":
        return job.retrieve(
            typed_library(library) or library,
            calibration,
            settings=settings,
            setup=setup,
            target=planning.target,
            runs=planning.runs,
            listener=planning.listener(signal, observer),
            out=out,
            observer=TypedCommands(observer) if query.interactive else observer,
        )

    result = watcher.run(work, setup.presenter)
    payload = results.retrieval_json(result) | (results.simulation_json(result) if live.simulate else {})

    def for_people() -> None:
        results.show_retrieval(result, with_outlook=True)

    output.finish(as_json, payload, for_people)
    watcher.linger()
