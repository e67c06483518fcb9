"""The engine's end of a link, for driving a presenter process."""

import secrets
import time
from contextlib import contextmanager

from bci.core import lsl
from bci.core.messages import Hello, Marker, RunExperiment
from bci.presentation.process import PresenterOptions, PresenterProcess


class Engine:
    def __init__(self, link, process=None):
        self.link, self.process = link, process
        self.commands, self.inlet = lsl.TextOutlet("commands", link), lsl.TextInlet("markers", link)
        self.markers = []
        self.on_marker = lambda marker, time: None

    def send(self, command):
        self.commands.send(command.encode())

    def run(self, protocol, seed=0):
        self.send(RunExperiment(protocol=protocol.model_dump(mode="json"), seed=seed))

    def of_kind(self, kind):
        return [(marker, time) for marker, time in self.markers if marker.kind == kind]

    def wait_for(self, kind, count=1, meanwhile=lambda: None, timeout_s=90):
        deadline = time.monotonic() + timeout_s
        while len(self.of_kind(kind)) < count:
            assert time.monotonic() < deadline, f"no {kind} after {self.markers[-3:]}"
            assert not (self.process and self.process.failure()), self.process.failure()
            assert kind == "error" or not self.of_kind("error"), self.of_kind("error")
            meanwhile()
            for text, stamp in self.inlet.receive():
                self.markers.append((Marker.decode(text), stamp))
                self.on_marker(*self.markers[-1])
            time.sleep(0.01)
        return self.of_kind(kind)

    def greet(self):
        return self.wait_for("ready", meanwhile=lambda: (self.send(Hello()), time.sleep(0.1)))[0][0]


@contextmanager
def presenting(**options):
    """An engine whose presenter is ready."""
    link = secrets.token_hex(4)
    with PresenterProcess(PresenterOptions(link=link, **options)) as process:
        engine = Engine(link, process)
        engine.greet()
        yield engine
