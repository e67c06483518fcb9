"""Reads hardware triggers from a channel of the EEG, chunk by chunk."""

from typing import Literal, TypeAlias

import numpy as np

from bci.core.types import Array

#: `level`: the port's state on every sample. `change`: the code on the sample where it changes, else -1.
#: `count`: a running number of the marker, which tells when but not what.
TriggerKind: TypeAlias = Literal["level", "change", "count"]

_CODE_BITS = 0xFFFF  # BioSemi keeps its status in the bits above


class TriggerDecoder:
    def __init__(self, kind: TriggerKind) -> None:
        self._kind = kind
        self._previous: int | None = None
        self._resting = 0

    def codes(self, values: Array) -> Array:
        """For each sample, the code of the trigger that begins on it, or 0."""
        whole = np.where(np.abs(values) <= 2**31, values, 0).astype(np.int64)
        if self._kind != "level" or not len(whole):
            return np.maximum(whole, 0)
        codes = np.where(whole == -1, 0, whole & _CODE_BITS)
        if self._previous is None:
            # Unconnected pins can hold the port at some code. That is its rest, until it is seen at 0.
            self._previous = self._resting = int(codes[0])
        begun = np.zeros_like(codes)
        for row in np.flatnonzero(np.diff(codes, prepend=self._previous)):
            if codes[row] == 0:
                self._resting = 0
            elif codes[row] != self._resting:
                begun[row] = codes[row]
        self._previous = int(codes[-1])
        return begun
