"""Type names used throughout. Signals are in µV, and times in seconds on the LSL clock."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: Told what is being done, how many steps are finished and how many there are.
Progress: TypeAlias = Callable[[str, int, int], None]


def no_progress(what: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
