from bci.session.observer import Observer


class Script(Observer):
    """Keeps what it is told. Each step is a condition on a snapshot, and an action on the session."""

    def __init__(self, *steps):
        self.steps, self.lines, self.alarms, self.snapshots = list(steps), [], [], []

    def tell(self, text):
        self.lines.append(text)

    def alarm(self, text):
        self.alarms.append(text)

    def attach(self, session):
        self.session = session

    def update(self, snapshot):
        self.snapshots.append(snapshot)
        if self.steps and snapshot.state != "finished" and self.steps[0][0](snapshot):
            self.steps.pop(0)[1](self.session)


def after(count):
    return lambda snapshot: snapshot.progress is not None and snapshot.progress.done >= count


def scores(epochs):
    return [epoch.score for epoch in epochs]
