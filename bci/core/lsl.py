"""LSL settings, and the text streams that link the engine, the presenter and the virtual listener."""

import atexit
import configparser
import os
import secrets
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeAlias

from bci.core.errors import BciError

Network: TypeAlias = Literal["local", "lab"]
Role: TypeAlias = Literal["markers", "commands", "keys"]

DEFAULT_LINK = "default"
_STREAM_TYPES = {"markers": "Markers", "commands": "Commands", "keys": "Keys"}
_LOOK_S = 0.3
_LOOPBACK = "127.0.0.1"


def settings(network: Network, session_id: str | None = None) -> configparser.ConfigParser:
    """The liblsl configuration that discovers streams on this computer only, or on the local network."""
    config = configparser.ConfigParser()
    config.optionxform = str  # type: ignore[assignment,method-assign]  # liblsl's keys are case-sensitive
    config.read_dict({"log": {"level": "-3"}, "lab": {"SessionID": session_id or "default"}})
    if network == "local":
        only_here = f"{{{_LOOPBACK}}}"
        config.read_dict(
            {
                "lab": {"KnownPeers": only_here},
                "ports": {"IPv6": "disable"},
                "multicast": {
                    "ResolveScope": "machine",
                    "ListenAddress": _LOOPBACK,
                    "MachineAddresses": only_here,
                    "Interfaces": only_here,
                },
                "tuning": {"MulticastMinRTT": "0.05", "UnicastMinRTT": "0.1"},
            }
        )
    return config


def configure(network: Network = "local", *, isolated: bool = False) -> None:
    """Choose how far LSL looks, for this process and its children. Only the first call has an effect.

    A configuration that `LSLAPICFG` already names is left as it is. `isolated` hides the streams from every
    other program, and the amplifier's from this one.
    """
    if existing := os.environ.get("LSLAPICFG"):
        _check_readable(Path(existing))
        return
    with tempfile.NamedTemporaryFile("w", prefix="bci-lsl-", suffix=".cfg", delete=False) as file:
        settings(network, f"bci-{secrets.token_hex(6)}" if isolated else None).write(file)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = file.name


def _check_readable(path: Path) -> None:
    # liblsl silently falls back to multicast when it cannot use its configuration.
    try:
        configparser.ConfigParser(interpolation=None).read_string(path.read_text(errors="replace"))
    except (OSError, configparser.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not a valid settings file"
        raise BciError(f"LSLAPICFG names {path}, which cannot be used: {cause}. Mend or unset it.") from error


def library() -> ModuleType:
    """pylsl, configured. Everything reaches LSL through this, so nothing multicasts by accident."""
    configure()
    import pylsl

    return pylsl


def source_id(role: Role, link: str) -> str:
    return f"bci-{role}-{link}"


class TextOutlet:
    """The sending end of one of a link's streams."""

    def __init__(self, role: Role, link: str) -> None:
        pylsl = library()
        info = pylsl.StreamInfo(f"bci-{role}", _STREAM_TYPES[role], 1, 0, "string", source_id(role, link))
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, text: str, time: float = 0.0) -> None:
        """Send `text` stamped with `time`, or with the present."""
        self._outlet.push_sample([text], time)

    @property
    def heard(self) -> bool:
        return bool(self._outlet.have_consumers())


class TextInlet:
    """It follows a sender that is replaced. Until connected, each `receive` takes a moment."""

    def __init__(self, role: Role, link: str | None) -> None:
        """With no `link`, it listens to whichever link has this role."""
        self._pylsl = library()
        self._query = ("source_id", source_id(role, link)) if link else ("name", f"bci-{role}")
        self._inlet: Any = None

    @property
    def connected(self) -> bool:
        return self._inlet is not None

    def receive(self) -> list[tuple[str, float]]:
        """The texts that have arrived, with their times on this computer's clock."""
        received = []
        try:
            if self._inlet is None:
                self._connect()
            while self._inlet is not None and (sample := self._inlet.pull_sample(0.0))[0] is not None:
                received.append((sample[0][0], sample[1]))
        except (self._pylsl.util.LostError, self._pylsl.util.TimeoutError):
            self._inlet = None
        return received

    def _connect(self) -> None:
        # Not a ContinuousResolver: each holds 13 of LSL's 32 ports, and a bridge that then starts on this
        # computer gets a port where nobody looks for it.
        senders = self._pylsl.resolve_byprop(*self._query, 1, _LOOK_S)
        for info in sorted(senders, key=lambda found: -found.created_at())[:1]:
            inlet = self._pylsl.StreamInlet(info, recover=False, processing_flags=self._pylsl.proc_clocksync)
            inlet.time_correction(2.0)  # the first estimate takes most of a second
            inlet.open_stream(2.0)
            self._inlet = inlet
