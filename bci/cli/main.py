"""The entry point: gathers the commands, and turns errors and warnings into plain messages."""

import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

import typer

from bci.cli import experiments, lab, output, recordings, retrieval, rig, stimuli
from bci.core.errors import BciError, BciWarning

app = typer.Typer(
    help="Find the sounds that a listener has in mind, from their EEG. Start with: bci demo",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def root() -> None:
    pass


for command in (stimuli.library, stimuli.plan, stimuli.present, rig.timing, rig.level):
    app.command()(command)


for _command in (
    retrieval.demo,
    experiments.calibrate,
    retrieval.retrieve,
    retrieval.replay,
    experiments.run,
    recordings.inspect,
    recordings.export,
    lab.streams,
    lab.doctor,
    lab.simulate,
):
    app.command()(_command)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    output.tell(f"Warning: {message}", "yellow")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    as_json = "--json" in arguments and not {"-h", "--help"} & set(arguments)
    with output.stdout_reserved_for_json() if as_json else nullcontext(), warnings.catch_warnings():
        warnings.simplefilter("default", BciWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="bci")
        except BciError as error:
            output.tell(f"Error: {error}", "red")
            if as_json:
                output.print_json({"error": str(error)})
            return 2
        except SystemExit as stop:
            return int(stop.code or 0)
    return 0
