"""Runs in the peers' environment. It answers each line of JSON with another."""

import importlib
import json
import sys
import time
import warnings
from typing import Any

import numpy as np

from cost.peer_problem import Problem


def answer(request: dict[str, Any]) -> dict[str, Any]:
    """The means for each log, None if the filter broke down, and the CPU time of all."""
    means = importlib.import_module(f"cost.peer_{request['package']}").means
    fields = request["problem"].items()
    problem = Problem(**{key: value if key == "dt" else np.array(value) for key, value in fields})
    logs = [np.array(log) for log in request["logs"]]
    np.random.seed(request["seed"])  # particles draws from NumPy's global generator
    start = time.process_time()
    try:
        found = [means(problem, log, **request["settings"]) for log in logs]
    except (ValueError, np.linalg.LinAlgError):  # too few points, or a covariance gone negative
        return {"means": None, "seconds": 0.0}
    return {"seconds": time.process_time() - start, "means": [log.tolist() for log in found]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    replies, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), file=replies, flush=True)
