"""What the virtual listener makes of each marker, as a person would: what it notices, and what it presses."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bci.core.messages import Marker
from bci.paradigms.steps import COUNT, PAGE
from bci.sounds.catalogue import Library

# Jiang et al.: 90.5% of targets were detected, 636 ms after their onset on average.
HIT_RATE = 0.905
REACTION_S = 0.636
_FALSE_ALARM_RATE = 0.005
_READING_S = 1.5


@dataclass(frozen=True)
class Reaction:
    #: The sound is the one that the listener has in mind, and it was noticed. False on a lapse.
    attended: bool = False
    presses: list[tuple[str, float]] = field(default_factory=list)
    #: The listener waits for one particular sound and not a category, which gives a larger N2 and P3.
    specific: bool = False
    #: What the stimulus is to the listener: "high", "short", a consonant, "living", "tool".
    percept: str | None = None
    modality: Literal["sound", "picture"] = "sound"


class Behaviour:
    def __init__(
        self,
        library: Library,
        rng: np.random.Generator,
        *,
        hit_rate: float = HIT_RATE,
        false_alarm_rate: float = _FALSE_ALARM_RATE,
    ) -> None:
        self._library, self._rng = library, rng
        self._hit_rate, self._false_alarm_rate = hit_rate, false_alarm_rate
        self._categories = {sound.item: sound.category for sound in library.sounds}
        self._wanted: dict[str, str] = {}
        self._block = Marker(kind="block")
        self._count = 0

    def attend(self, query: str, category: str) -> None:
        """Keep `category` in mind during a retrieval. The listener then presses nothing."""
        self._wanted[query] = category

    def hear(self, marker: Marker, time: float) -> Reaction:
        if marker.kind == "block":
            self._block, self._count = marker, 0
        elif marker.kind == "block_end":
            self._block = Marker(kind="block")
        elif marker.kind == "prompt":
            return Reaction(presses=self._answer(marker, time))
        elif marker.kind == "stimulus":
            return self._detect(marker, time)
        return Reaction()

    def _delay(self, mean_s: float) -> float:
        return mean_s * float(self._rng.lognormal(-(0.18**2) / 2, 0.18))

    def _detect(self, marker: Marker, time: float) -> Reaction:
        target = self._block.target if marker.query is None else self._wanted.get(marker.query)
        if target is None or marker.trial == 0:  # a cue is only listened to
            return Reaction()
        specific = target in self._categories
        matches = target == (marker.item if specific else self._categories.get(marker.item or ""))
        noticed = self._rng.random() < (self._hit_rate if matches else self._false_alarm_rate)
        self._count += noticed
        keys = list(self._block.choices or {}) if marker.query is None and noticed else []
        presses = [(key, time + self._delay(REACTION_S)) for key in keys[:1]]
        return Reaction(matches and noticed, presses, specific)

    def _answer(self, prompt: Marker, time: float) -> list[tuple[str, float]]:
        if prompt.text == PAGE:
            return [("space", time + _READING_S)]
        if prompt.text == COUNT:
            return [(key, time + 1 + 0.3 * n) for n, key in enumerate([*str(self._count), "return"])]
        return []
