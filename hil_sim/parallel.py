"""Spreads independent runs over the machine's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[float], object]


def in_parallel(function: Callable[[Task], Result], tasks: list[Task], progress: Progress) -> list[Result]:
    results: list[Result] = []
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ProcessPoolExecutor(cores, mp_context=get_context("spawn")) as pool:
        for result in map(function, tasks) if cores == 1 else pool.map(function, tasks):
            results.append(result)
            progress(len(results) / len(tasks))
    return results
