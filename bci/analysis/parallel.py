"""The one map that long loops go through. Results depend on the seed, and not on who does the work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import joblib
import numpy as np

from bci.core.types import Progress, no_progress

Task = TypeVar("Task")
Result = TypeVar("Result")


@contextmanager
def workers(jobs: int = 1) -> Iterator[None]:
    """Within it, the analyses use this many processes. -1 is one for each core."""
    with joblib.parallel_config(n_jobs=jobs):
        yield


def parallel_map(
    function: Callable[[Task, np.random.Generator], Result],
    tasks: Sequence[Task],
    *,
    seed: int = 0,
    what: str = "Working",
    progress: Progress = no_progress,
) -> list[Result]:
    """`function(task, rng)` for each task, in order. Each task has a random stream of its own."""
    streams = np.random.default_rng(seed).spawn(len(tasks))
    calls = (joblib.delayed(function)(task, rng) for task, rng in zip(tasks, streams, strict=True))
    results: list[Result] = []
    progress(what, 0, len(tasks))
    for result in joblib.Parallel(return_as="generator")(calls):
        results.append(result)
        progress(what, len(results), len(tasks))
    return results


def batch_sizes(total: int, most: int) -> list[int]:
    """`total` permutations as tasks of at most `most`."""
    return [min(most, total - start) for start in range(0, total, most)]
