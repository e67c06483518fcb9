"""How a presenter is set up."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from bci.core.lsl import DEFAULT_LINK
from bci.sounds.conditioning import DEFAULT_CONDITIONING, Conditioning

#: "auto" is PTB, or sounddevice where PTB cannot open the device.
OutputName: TypeAlias = Literal["auto", "ptb", "sounddevice"]


class Triggers(BaseModel):
    """Hardware triggers, sent besides the LSL markers."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    serial_port: str | None = None
    #: The output channel, counted from 1, that carries a pulse and no sound.
    audio_channel: int | None = Field(default=None, ge=1, le=64)


class PresenterOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    library: str = "animals"  #: a `Library.source`
    conditioning: Conditioning = DEFAULT_CONDITIONING
    link: str = DEFAULT_LINK
    window: bool = True
    fullscreen: bool = True
    screen: int = Field(default=0, ge=0)  #: which monitor, counted from 0
    silent: bool = False
    device: str | None = None  #: part of the sound device's name, or its number
    output: OutputName = "auto"
    triggers: Triggers = Triggers()
    virtual_keys: bool = False  #: also take key names from the link's `keys` stream
    participant: str | None = None  #: goes into the `ready` marker, and so into the recording
