"""Spread a benchmark's trials over processes."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeAlias, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

Progress: TypeAlias = Callable[[int, int], None]
"""Told how many tasks are done, and of how many."""


def run_all(
    work: Callable[[Task], Outcome], tasks: Sequence[Task], jobs: int = 1, progress: Progress | None = None
) -> list[Outcome]:
    """`work` on each task, in order. With more than one job, both must be picklable."""
    report = progress or (lambda done, total: None)
    report(0, len(tasks))
    pool = _pool(min(jobs, len(tasks))) if min(jobs, len(tasks)) > 1 else None
    outcomes = []
    try:
        for outcome in pool.map(work, tasks) if pool else map(work, tasks):
            outcomes.append(outcome)
            report(len(outcomes), len(tasks))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return outcomes


def in_fresh_process(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    """`work` in a process that has done nothing else."""
    with _pool(1) as pool:
        return pool.submit(work, task).result()


def _pool(jobs: int) -> ProcessPoolExecutor:
    # Not forked: the progress bar's thread may hold a lock, and a fork would share our memory.
    return ProcessPoolExecutor(jobs, mp_context=multiprocessing.get_context("spawn"))
