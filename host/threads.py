"""Runs independent logs side by side. Threads are enough, since the C runs without the GIL."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from yaugen.codegen.numerics.formats import Array

Task = TypeVar("Task")
Result = TypeVar("Result")

_WAKE_SECONDS = 0.1  # an endless wait would not see Ctrl-C on Windows


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_on_threads(
    work: Callable[[Task, Array], Result], tasks: Sequence[Task], jobs: int, brief: bool = False
) -> list[Result]:
    """`work(task, stop)` for each task, in the order of `tasks`.

    The calling thread only waits, so that it can take Ctrl-C. That, or an error in any task, sets
    `stop[0]`, a C int that long work should watch, and is raised once every thread has ended.
    `brief` work is not worth a thread, and is done in place.
    """
    stop = np.zeros(1, np.intc)
    takes_signals = threading.current_thread() is threading.main_thread()
    if brief or (min(jobs, len(tasks)) < 2 and not takes_signals):
        return [work(task, stop) for task in tasks]
    waiting, turn = deque(enumerate(tasks)), threading.Lock()
    results: dict[int, Result] = {}

    def serve() -> None:
        while not stop[0]:
            with turn:
                if not waiting:
                    return
                index, task = waiting.popleft()
            results[index] = work(task, stop)

    with ThreadPoolExecutor(jobs, thread_name_prefix="yaugen") as pool:
        try:
            running = {pool.submit(serve) for _ in range(min(jobs, len(tasks)))}
            while running:
                ended, running = wait(running, _WAKE_SECONDS, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
        finally:
            stop[0] = 1
    return [results[index] for index in range(len(tasks))]
