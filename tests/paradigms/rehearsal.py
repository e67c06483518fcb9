"""Running a presenter on a simulated clock."""

import math
from functools import cache

import numpy as np

from bci.core.messages import RunExperiment
from bci.paradigms.protocol import load_protocol
from bci.presentation.presenter import silent_presenter
from bci.simulation.behaviour import Behaviour
from bci.sounds.library import open_library


@cache
def shipped(name):
    protocol = load_protocol(name)
    return protocol, open_library(protocol.library, protocol.conditioning)


class Rehearsal:
    def __init__(self, library, listener=None, make=silent_presenter):
        self.markers, self.sent_at, self.reactions = [], [], []
        self.now, self.ticks, self.listener = 0.0, 0, listener
        self.presenter = make(library, self._receive)

    def _receive(self, marker, time):
        self.markers.append((marker, time))
        self.sent_at.append(self.now)
        if self.listener:
            reaction = self.listener.hear(marker, time)
            self.reactions.append((marker, reaction))
            for key, pressed in reaction.presses:
                self.presenter.press(key, pressed)

    def do(self, *commands):
        for command in commands:
            self.presenter.handle(command)
        return self

    def start(self, protocol, seed=0, start_block=1):
        return self.do(
            RunExperiment(protocol=protocol.model_dump(mode="json"), seed=seed, start_block=start_block)
        )

    def run(self, until=math.inf):
        """Tick until then, or until the presenter only waits."""
        while (due := self.presenter.tick(self.now)) <= until and due < math.inf:
            assert due > self.now
            self.now, self.ticks = due, self.ticks + 1
        if until < math.inf:
            self.now = until
        return self

    def of_kind(self, *kinds):
        return [(marker, time) for marker, time in self.markers if marker.kind in kinds]


def take_part(name, seed=0, **changes):
    """The virtual listener's whole session."""
    protocol, library = shipped(name)
    listener = Behaviour(library, np.random.default_rng(seed))
    return Rehearsal(library, listener).start(protocol.with_task(**changes), seed).run()
