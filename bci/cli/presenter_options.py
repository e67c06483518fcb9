"""The options of every command that starts a presenter."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from bci.presentation.options import PresenterOptions
    from bci.sounds.catalogue import Library


class AudioOutput(StrEnum):
    auto = "auto"
    ptb = "ptb"
    sounddevice = "sounddevice"


DeviceOption = Annotated[
    str | None,
    typer.Option("--device", metavar="NAME", help="The sound device: its number, or part of its name."),
]
OutputOption = Annotated[
    AudioOutput, typer.Option("--output", help="How onsets are scheduled. auto tries PTB first.")
]
WindowedFlag = Annotated[bool, typer.Option("--windowed", help="Do not fill the participant's screen.")]
ScreenOption = Annotated[int, typer.Option("--screen", min=0, help="The participant's monitor, from 0.")]
SilentFlag = Annotated[bool, typer.Option("--silent", help="Play no sound; markers are still sent.")]
AsIsFlag = Annotated[
    bool, typer.Option("--as-is", help="Leave the sounds as they are: no crop, ramp or loudness matching.")
]
TriggerPortOption = Annotated[
    str | None,
    typer.Option("--trigger-port", metavar="PORT", help="Also send a byte at each onset, such as on COM3."),
]
TriggerChannelOption = Annotated[
    int | None,
    typer.Option("--trigger-channel", min=1, max=64, help="Also send a pulse on this spare audio channel."),
]


def presenter_options(
    library: "Library",
    *,
    device: str | None = None,
    output: AudioOutput = AudioOutput.auto,
    windowed: bool = False,
    screen: int = 0,
    silent: bool = False,
    trigger_port: str | None = None,
    trigger_channel: int | None = None,
    **others: object,
) -> "PresenterOptions":
    """The options that these flags stand for. `others` are further fields, such as `link` and `window`."""
    from bci.presentation.options import PresenterOptions

    return PresenterOptions.model_validate(
        {
            "library": library.source,
            "conditioning": library.conditioning,
            "device": device,
            "output": output.value,
            "fullscreen": not windowed,
            "screen": screen,
            "silent": silent,
            "triggers": {"serial_port": trigger_port, "audio_channel": trigger_channel},
            **others,
        }
    )
