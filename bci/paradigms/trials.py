"""From a recording's markers to a table of trials: what was presented, how it was answered, and its label."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from bci.core.messages import Attributes, Marker
from bci.paradigms.categories import IDENTIFIED, PICTURE
from bci.paradigms.steps import ASIDES, COUNT, PAGE, PRACTICE_BLOCK
from bci.paradigms.tones import PAIR, PERCEPTS, POSITIONS

#: The attributes of a block that each of its trials repeats.
_INHERITED = ("paradigm", "condition", "part", "yes_hand")


@dataclass
class Trial:
    """One stimulus. The two tones of a pair are two of these, with one trial number and one response."""

    onset: float
    block: int | None
    trial: int | None
    item: str | None
    category: str | None
    #: What analyses compare: "target", a consonant, "living", or how a tone was perceived. None in retrieval.
    label: str | None
    response: str | None = None
    #: From the stimulus, or from the question where one is asked.
    reaction_time_s: float | None = None
    #: None where there is no right answer, or there was no time to give it.
    correct: bool | None = None
    fault: str | None = None  #: why the onset cannot be trusted
    query: str | None = None
    attributes: Attributes = field(default_factory=dict)


def trial_table(markers: Iterable[tuple[Marker, float]], *, asides: bool = False) -> list[Trial]:
    """A `Trial` for each stimulus, in order of time. `asides` adds practice, cues and probes."""
    trials: list[Trial] = []
    block = _Block(Marker(kind="block"))
    for marker, time in sorted(markers, key=lambda pair: pair[1]):
        if marker.kind in {"block", "finished", "aborted"} or (
            marker.query and block.start.block is not None
        ):
            trials += block.scored()
            block = _Block(marker if marker.kind == "block" else Marker(kind="block"))
        block.take(marker, time)
    trials += block.scored()
    return [
        trial for trial in trials if asides or (trial.label not in ASIDES and trial.block != PRACTICE_BLOCK)
    ]


class _Block:
    def __init__(self, start: Marker) -> None:
        self.start = start
        self._about = start.attributes or {}
        self._trials: list[Trial] = []
        self._presses: list[float] = []
        self._asked: list[Trial] = []  # the stimuli that the coming question is about
        self._prompt: tuple[Marker, float] | None = None
        self._end = 0.0

    def take(self, marker: Marker, time: float) -> None:
        self._end = time
        if marker.kind == "stimulus":
            self._add(marker, time)
        if marker.kind in {"stimulus", "prompt"} and marker.choices and marker.text != PAGE:
            self._ask(marker, time)
        elif marker.kind == "response" and marker.answer is not None:
            self._answer(marker.answer, time)
        elif marker.kind == "response" and marker.key in (self.start.choices or {}):
            self._presses.append(time)
        elif marker.kind == "feedback":
            for trial in self._asked:
                trial.attributes["feedback"] = str(marker.text)

    def _add(self, marker: Marker, time: float) -> None:
        inherited = {name: self._about[name] for name in _INHERITED if name in self._about}
        trial = Trial(time, marker.block, marker.trial, marker.item, marker.category, marker.trial_type)
        trial.fault, trial.query, trial.attributes = (
            marker.fault,
            marker.query,
            inherited | (marker.attributes or {}),
        )
        self._trials.append(trial)
        if marker.trial_type == PICTURE and not marker.choices:
            return
        if marker.trial_type == "probe" and self._asked and self._asked[0].trial == marker.trial:
            self._asked[0].attributes["probe"] = str(marker.item)
        elif self._prompt or not self._asked or self._asked[0].trial != marker.trial:
            self._asked = []
        self._asked.append(trial)
        self._prompt = None

    def _ask(self, prompt: Marker, time: float) -> None:
        self._prompt = prompt, time
        for trial in self._trials if prompt.text == COUNT else ():
            trial.attributes["targets"] = int(prompt.target or 0)
        if prompt.target and prompt.text != COUNT:
            for trial in self._asked:
                trial.correct = False  # until it is answered

    def _answer(self, answer: str, time: float) -> None:
        if self._prompt is None:
            return
        prompt, asked_at = self._prompt
        for trial in self._trials if prompt.text == COUNT else self._asked:
            if prompt.text == COUNT:
                trial.attributes["counted"] = int(answer)
            elif prompt.text == IDENTIFIED:
                trial.attributes[IDENTIFIED] = answer
            else:
                trial.response, trial.reaction_time_s = answer, time - asked_at
                trial.correct = answer == prompt.target if prompt.target else None
            if prompt.text == PAIR:
                self._label_tone(trial, answer)

    def _label_tone(self, trial: Trial, answer: str) -> None:
        chosen, other = PERCEPTS[str(self._about["dimension"])]
        percept = chosen if trial.attributes["position"] == POSITIONS.index(answer) + 1 else other
        trial.attributes["perceived"] = percept
        if trial.label == "identical":
            trial.label = percept

    def scored(self) -> list[Trial]:
        if self._about.get("response") == "button":
            self._score_detections(float(self._about["earliest_s"]), float(self._about["latest_s"]))
        return self._trials

    def _score_detections(self, earliest_s: float, latest_s: float) -> None:
        """A press is a hit if a target could have caused it. Otherwise it is a false alarm.

        At short spacings several sounds could have: it goes to the one nearest the middle of its window.
        """
        stream = [trial for trial in self._trials if trial.label in {"target", "nontarget"}]
        for time in self._presses:
            possible = [trial for trial in stream if earliest_s <= time - trial.onset <= latest_s]
            targets = [trial for trial in possible if trial.label == "target"]
            candidates = [trial for trial in targets or possible if trial.response is None]
            if candidates:
                cause = min(
                    candidates, key=lambda trial: abs(time - trial.onset - (earliest_s + latest_s) / 2)
                )
                cause.response, cause.reaction_time_s = "press", time - cause.onset
        for trial in stream:
            if trial.response or self._end >= trial.onset + latest_s:
                trial.correct = (trial.response is not None) == (trial.label == "target")
