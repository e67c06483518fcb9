"""Rankings and epochs, as JSON and for people."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from bci.cli import output
from bci.retrieval.ranking import Ranked
from bci.session.retrieve import RetrievalResult
from bci.session.scoring import ScoredEpoch, epoch_json


def ranking_json(ranking: Sequence[Ranked]) -> list[dict[str, object]]:
    return [asdict(entry) for entry in ranking]


def retrieval_json(result: RetrievalResult) -> dict[str, object]:
    return {
        "ranking": ranking_json(result.ranking),
        "categories": result.categories,
        "decision": result.decision,
        "epochs": [epoch_json(epoch) for epoch in result.epochs],
        "recording": result.recording,
        "calibration": result.calibration,
    }


def show_ranking(ranking: Sequence[Ranked], title: str, top: int = 10) -> None:
    rows = [
        (rank, entry.item, entry.category, f"{entry.probability:.3f}", entry.heard)
        for rank, entry in enumerate(ranking[:top], 1)
    ]
    output.show_table(("Rank", "Item", "Category", "Probability", "Heard"), rows, title)


def show_epoch_counts(epochs: Sequence[ScoredEpoch]) -> None:
    output.say(f"Scored {sum(epoch.score is not None for epoch in epochs)} of {len(epochs)} epochs.")
    for reason, count in Counter(epoch.reason for epoch in epochs if epoch.score is None).most_common():
        output.say(f"  {count} without a score: {reason}")


def show_retrieval(result: RetrievalResult) -> None:
    show_ranking(result.ranking, "Best matches:")
    show_epoch_counts(result.epochs)
    if result.categories:
        best = max(result.categories, key=lambda name: result.categories[name])
        verdict = f"Decision: {result.decision}" if result.decision else f"No decision. Nearest: {best}"
        output.say(f"{verdict} (probability {result.categories[result.decision or best]:.3f}).")
    if result.auc is not None:
        output.say(f"Single-trial AUC: {result.auc:.2f} (simulated).")
    output.say(f"Next: {output.command('replay', result.recording, '--calibration', result.calibration)}")
