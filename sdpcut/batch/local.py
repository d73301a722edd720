"""Run a batch on this machine."""

import os
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue
from threading import Event
from typing import Any

from sdpcut.batch.tasks import Outcome, Task
from sdpcut.batch.worker import Worker


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve_locally(
    tasks: list[Task],
    settings: Mapping[str, Any],
    relax_integers: bool,
    should_stop: Callable[[], bool],
    jobs: int,
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each task as it ends. After a request to stop, no new one starts."""
    settings = {"threads": max(1, cores() // jobs), **settings}
    idle: SimpleQueue[Worker] = SimpleQueue()
    for _ in range(jobs):
        idle.put(Worker(settings, relax_integers))
    abandoned = Event()

    def stopping() -> bool:
        return abandoned.is_set() or should_stop()

    def solve(task: Task) -> Outcome | None:
        worker = idle.get()
        try:
            return None if stopping() else worker.solve(task.file, task.path, stopping)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {pool.submit(solve, task): task for task in tasks}
        for future in as_completed(futures):
            if outcome := future.result():
                yield futures[future], outcome
    finally:
        abandoned.set()
        pool.shutdown()
        while not idle.empty():
            idle.get().close()
