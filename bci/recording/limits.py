"""Refuses a recording that would not fit in memory, before it is read."""

from pathlib import Path

import psutil

from bci.core.errors import BciError


def check_memory(path: Path, needed_bytes: float) -> None:
    free = psutil.virtual_memory().available
    if needed_bytes > free:
        raise BciError(
            f"Reading {path} needs about {needed_bytes / 2**30:.1f} GB of memory, and {free / 2**30:.1f} GB "
            "is free. Close other programs, or use a larger computer."
        )
