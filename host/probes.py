"""The calls that verification makes, each giving the words that must agree afterwards."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.numerics.formats import Array
from yaugen.host.running import Rows, take_row

Words = dict[str, Array]


@dataclass(frozen=True)
class Probe:
    call: str
    act: Callable[[Engine], Any]

    def words(self, engine: Engine) -> Words:
        """Makes the call. The state comes first, because a difference starts there."""
        answer = self.act(engine)
        words = {f"filter.{name}": array for name, array in engine.state().items()}
        if isinstance(answer, tuple):
            status, result = answer
            words["status"] = np.asarray(status, np.uint32)
            words |= {f"result.{name}": result[name] for name in result.dtype.names}
        elif isinstance(answer, int | np.integer):
            words["status"] = np.asarray(answer, np.uint32)
        elif answer is not None:
            words["answer"] = np.asarray(answer)
        return words


INIT = Probe("init", lambda engine: engine.init())
_ESTIMATE = Probe("estimate", lambda engine: engine.estimate())


def row_probe(rows: Rows, row: int) -> Probe:
    return Probe("step", partial(take_row, rows=rows, row=row))


def queries(design: Design, latest: Words, turn: int) -> Iterator[Probe]:
    """Each query of each state, near the latest estimate. The arguments change with `turn`."""
    boundary, fields = design.boundary, design.result_type.names or ()
    result = boundary.results(
        np.array(tuple(latest[f"result.{f}"] for f in fields), design.result_type)
    )
    probability = boundary.probability((0.5, 0.05, 0.975, 0.3, 0.001)[turn % 5])
    offset = (0.0, -1.0, 0.7, 2.5)[turn % 4]
    yield _probe("peak")
    for state, (mean, std) in enumerate(
        zip(result["mean"].tolist(), result["std"].tolist(), strict=True)
    ):
        low, value, high = (boundary.state(state, mean + (offset + k) * std) for k in (-1, 0, 0.5))
        yield _probe("quantile", state, probability)
        yield _probe("probability", state, low, high)
        yield _probe("marginal", state, value)


def single_calls(design: Design, rows: Rows) -> Iterator[Probe]:
    """What `step` does not reach: restart, the parts of a step, and arguments at their limits."""
    boundary, real, states = design.boundary, design.format.real, design.model.states
    mean = boundary.states([state.low + 0.4 * state.span for state in states])
    std = boundary.stds([state.span / 16 for state in states])
    yield _probe("restart", mean, std)
    yield _ESTIMATE
    for row in range(min(2, len(rows.gaps))):
        inputs, readings = rows.inputs[row], rows.readings[row]
        yield _probe("predict", inputs)
        yield _probe("update", inputs, readings, int(rows.present[row]))
        yield _ESTIMATE
        yield _probe("predict", inputs)
        for sensor in range(len(readings)):
            act = partial(_update_sensor, inputs=inputs, readings=readings, sensor=sensor)
            yield Probe(f"update_sensor({sensor})", act)
        yield _ESTIMATE
    for index, state in enumerate(states):
        for probability in (0, 1, np.nan):
            yield _probe("quantile", index, boundary.probability(probability))
        for low, high in ((-np.inf, np.inf), (state.high, state.low), (np.nan, state.high)):
            yield _probe(
                "probability", index, boundary.state(index, low), boundary.state(index, high)
            )
        for value in (state.low, state.high + state.span, np.inf, np.nan):
            yield _probe("marginal", index, boundary.state(index, value))
    for index in (-1, len(states)):
        yield _probe("quantile", index, boundary.probability(0.5))
        yield _probe("probability", index, real(0), real(1))
        yield _probe("marginal", index, real(0))
    nowhere = boundary.states(np.full(len(states), np.nan))
    for arguments in ((nowhere, std), (mean, -std), (mean, np.zeros_like(std))):
        yield _probe("restart", *arguments)
        yield _ESTIMATE


def _probe(call: str, *arguments: Any) -> Probe:
    label = f"{call}({', '.join(map(str, arguments))})"
    return Probe(label, lambda engine: getattr(engine, call)(*arguments))


def _update_sensor(engine: Engine, inputs: Array, readings: Array, sensor: int) -> int:
    if hasattr(engine, "update_sensor"):
        return int(engine.update_sensor(inputs, sensor, readings[sensor]))
    return engine.update(inputs, readings, 1 << sensor)
