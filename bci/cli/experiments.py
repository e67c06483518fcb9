"""The commands that present a protocol: calibrate and run."""

from pathlib import Path
from typing import Annotated

import typer

from bci.cli import output
from bci.cli.groups import with_groups
from bci.cli.options import (
    FolderOption,
    LibraryOption,
    LiveFlags,
    SignalFlags,
    VirtualFlags,
    option,
    typed_library,
)
from bci.cli.output import JsonFlag, OverwriteFlag, SeedOption
from bci.cli.presenter_options import AsIsFlag
from bci.cli.watch import Watcher
from bci.core.errors import BciError
from bci.decoding.registry import DECODER_NAMES, DEFAULT_DECODER


@with_groups
def calibrate(
    *,
    recordings: Annotated[list[Path] | None, typer.Argument(metavar="[RECORDING]...")] = None,
    out: Annotated[
        Path | None, option("--out", "The calibration; by default in calibrations/.", "FILE")
    ] = None,
    target: Annotated[
        list[str] | None, option("--target", "The targets' label in the files.", "LABEL")
    ] = None,
    nontarget: Annotated[list[str] | None, option("--nontarget", "The non-targets' label.", "LABEL")] = None,
    events: Annotated[
        list[Path] | None, option("--events", "An events table for each recording.", "TSV")
    ] = None,
    decoder: Annotated[
        str, option("--decoder", f"One of {', '.join(DECODER_NAMES)}.", "NAME")
    ] = DEFAULT_DECODER,
    protocol: Annotated[str, option("--protocol", "Live: the protocol to present.", "NAME|FILE")] = "rsap",
    library: LibraryOption = None,
    blocks: Annotated[int | None, option("--blocks", "Live: how many blocks; 16 by default.", min=1)] = None,
    stop_early: Annotated[bool, option("--stop-early", "Live: end once more data would add little.")] = False,
    seed: SeedOption = 0,
    overwrite: OverwriteFlag = False,
    live: LiveFlags,
    signal: SignalFlags,
    virtual: VirtualFlags,
    as_json: JsonFlag = False,
) -> None:
    """Fit a decoder to recordings or, with none, to a live session. Ctrl-C ends that early, and still fits.

    Example: bci calibrate run1.vhdr run2.vhdr --target 2 --nontarget 1 --out p01.npz
    """
    from bci.core.files import dated_path, home
    from bci.session import calibrate as job
    from bci.session.observer import Observer

    if recordings and (live.simulate or library or blocks or stop_early):
        raise BciError(
            "--simulate, --library, --blocks and --stop-early are for a live calibration, with no file."
        )
    if not recordings and (target or nontarget or events):
        raise BciError("--target, --nontarget and --events describe files. Give the recordings as well.")
    out = out or dated_path(home("calibrations"), live.participant or "calibration", ".npz")
    setup = None if recordings else live.setup(signal, virtual, seed)

    def fit(observer: Observer) -> job.CalibrationResult:
        if recordings:
            return job.calibrate(
                recordings,
                out,
                target=target,
                nontarget=nontarget,
                events=events or (),
                decoder=decoder,
                overrides=signal.overrides(),
                seed=seed,
                overwrite=overwrite,
                observer=observer,
            )
        return job.calibrate_live(
            out,
            protocol=protocol,
            library=typed_library(library),
            blocks=blocks,
            decoder=decoder,
            stop_early=stop_early,
            setup=setup,
            seed=seed,
            overwrite=overwrite,
            observer=observer,
        )

    watcher = Watcher(live.wants_dashboard and not recordings, stay=not as_json)
    result = watcher.run(fit)
    report = result.calibration.report
    if as_json and not report.usable:
        output.tell(report.verdict, "yellow")

    def for_people() -> None:
        for line in report.lines():
            output.say(line)
        output.say(f"Saved {out}{' (simulated)' if live.simulate else ''}.")
        if report.usable:
            output.say(
                f"Next: {output.command('retrieve', '--library', library or 'animals', '--calibration', out)}"
            )

    payload = report.model_dump(exclude={"scores", "is_target"})
    payload |= {
        "decoder": result.calibration.decoder_name,
        "calibration": out,
        "recordings": result.recordings,
    }
    output.finish(as_json, payload, for_people)
    watcher.linger()


@with_groups
def run(
    *,
    protocol: Annotated[
        str, typer.Argument(metavar="PROTOCOL", help="A shipped protocol's name, or a TOML file.")
    ],
    library: LibraryOption = None,
    as_is: AsIsFlag = False,
    seed: SeedOption = 0,
    start_block: Annotated[
        int, option("--start-block", "Take the same seed's run up at this block.", min=1)
    ] = 1,
    out: FolderOption = None,
    live: LiveFlags,
    signal: SignalFlags,
    virtual: VirtualFlags,
    as_json: JsonFlag = False,
) -> None:
    """Present an experiment and record it.

    Example: bci run rsap --participant p01 --seed 1
    """
    from dataclasses import asdict

    from bci.paradigms.protocol import load_protocol
    from bci.session import experiment

    loaded = load_protocol(protocol)
    if as_is:
        loaded = loaded.model_copy(update={"conditioning": loaded.conditioning.as_is()})
    setup = live.setup(signal, virtual, seed)
    watcher = Watcher(live.wants_dashboard, stay=not as_json)
    result = watcher.run(
        lambda observer: experiment.run(
            loaded,
            library=typed_library(library),
            setup=setup,
            seed=seed,
            start_block=start_block,
            out=out,
            observer=observer,
        )
    )

    def for_people() -> None:
        output.say(f"Recorded {result.stimuli} stimuli in {result.recording}")
        if result.resume_at is None:
            output.say(f"Next: {output.command('analyze', 'behaviour', result.recording, '--out', 'report')}")
        else:
            output.say(
                f"It was cut short. To go on, repeat it with --seed {seed} --start-block {result.resume_at}"
            )

    output.finish(as_json, asdict(result), for_people)
    watcher.linger()
