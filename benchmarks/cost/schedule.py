"""Shares the rows out among the cores, a model at a time."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

from cost.cases import Case
from cost.measuring import Request, Row, measure, obstacle
from cost.runs import Runs, recorded, simulated
from yaugen.codegen.methods.grid.roles import assign_roles
from yaugen.codegen.support.errors import YaugenError

Rows = dict[Request, Row]


def measure_all(
    requests: Iterable[Request], logs: Path | None, jobs: int
) -> tuple[Rows, list[str]]:
    """The rows, and what went wrong. A row that failed, or has a problem, is left out."""
    # A model's methods are all sized against one finer filter, which only its process keeps.
    groups = defaultdict[tuple[str, float], list[Request]](list)
    for request in dict.fromkeys(requests):
        groups[request.case.name, request.case.accuracy].append(request)
    tasks = (
        delayed(_measure_group)(group, logs)
        for group in sorted(groups.values(), key=_weight, reverse=True)
    )
    rows, problems = Rows(), list[str]()
    for done, its_problems in Parallel(jobs, batch_size=1, return_as="generator_unordered")(tasks):
        rows |= done
        problems += its_problems
    return rows, problems


def _weight(group: Sequence[Request]) -> int:
    """Slow models go first, so that no core is left alone with one at the end."""
    try:
        axes = len(assign_roles(group[0].case.model(), ()).axes)
    except YaugenError:
        axes = 1
    return len(group) * int(4**axes)


def _measure_group(group: Sequence[Request], logs: Path | None) -> tuple[Rows, list[str]]:
    rows, problems, runs = Rows(), list[str](), dict[Case, Runs]()
    # Parts that ask for the same filter on other chips share one row.
    alike = defaultdict[Request, list[Request]](list)
    for request in group:
        alike[replace(request, chips=())].append(request)
    for bare, requests in alike.items():
        start, case = time.monotonic(), bare.case
        chips = tuple(dict.fromkeys(chip for request in requests for chip in request.chips))
        try:
            if reason := obstacle(bare):
                rows |= {request: Row(request, reason, foreseen=True) for request in requests}
                continue
            if case not in runs:
                runs[case] = recorded(case, logs) if logs else simulated(case)
            row = measure(replace(bare, chips=chips), runs[case])
            found = row.problems()
        except YaugenError as error:
            found = [f"{bare.label}: {error}"]
        problems += found
        if not found:
            rows |= dict.fromkeys(requests, row)
        lines = [f"{time.monotonic() - start:5.0f} s  {bare.label}", *found]
        print(*lines, sep="\nFAILED   ", file=sys.stderr, flush=True)
    return rows, problems
