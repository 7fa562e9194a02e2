"""When a reading is refused, and when a filter counts as lost. All methods keep these rules.

The C is in templates/common/update.c.j2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import TIME
from yaugen.codegen.model.types import GaussianSensor, Input, Model, Sensor, State
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.status import Status

DEFAULT_GATE = 15.0
DISAGREEMENT = 16.0  # squared standard deviations
DOUBT_STEP = 3
DOUBT_LIMIT = 18

_REJECTED = Status.REJECTED.value


@dataclass(frozen=True)
class Gate:
    squared: float  # standard deviations
    possible: tuple[float, float] | None  # readings outside fit no state in range

    def can_read(self, reading: Real) -> bool:
        return bool(np.isfinite(reading))


def gates_of(model: Model) -> tuple[Gate, ...]:
    widths = ((sensor, sensor.gate or DEFAULT_GATE) for sensor in model.sensors)
    return tuple(Gate(gate**2, _possible_readings(model, sensor, gate)) for sensor, gate in widths)


def _possible_readings(model: Model, sensor: Sensor, gate: float) -> tuple[float, float] | None:
    """Generous bounds. They only decide whether a lost filter has reason to start again."""
    if not isinstance(sensor, GaussianSensor):
        return (min(sensor.values), max(sensor.values)) if sensor.values else sensor.bounds
    if sensor.period is not None or TIME in sensor.residual.symbols:
        return None
    rng = np.random.default_rng(0)
    ranged: list[State | Input] = [*model.states, *model.inputs]
    samples = {
        item.name: np.clip(rng.uniform(-0.1, 1.1, 4096), 0, 1) * (item.high - item.low) + item.low
        for item in ranged
    }
    values = evaluate(sensor.value, samples)
    margin = 0.25 * np.ptp(values) + gate * evaluate(sensor.noise, samples).max()
    low, high = float(values.min() - margin), float(values.max() + margin)
    return (float(f"{low:.7g}"), float(f"{high:.7g}")) if max(-low, high) < 1e38 else None


def update(
    gates: tuple[Gate, ...],
    doubt: list[int],
    readings: Array,
    present: int,
    take: Callable[[int, int], tuple[int, bool]],
    start_anywhere: Callable[[], None],
) -> int:
    """Offers each reading to `take(sensor, used)`, where `used` masks those taken before it.

    `take` returns a status, and whether the reading disagrees with the estimate.
    """
    status = used = 0
    for sensor, gate in enumerate(gates):
        if not present >> sensor & 1:
            continue
        if not gate.can_read(readings[sensor]):
            status |= Status.BAD_READING.value
            continue
        own, disagrees = take(sensor, used)
        change = DOUBT_STEP if disagrees else 1 if own & _REJECTED else -1
        doubt[sensor] = min(max(doubt[sensor] + change, 0), DOUBT_LIMIT)
        if doubt[sensor] == DOUBT_LIMIT:
            if gate.possible is None or gate.possible[0] <= readings[sensor] <= gate.possible[1]:
                start_anywhere()
                doubt[:] = [0] * len(doubt)
                own, _ = take(sensor, used)
            own |= Status.LOST.value
        if not own & _REJECTED:
            used |= 1 << sensor
        status |= own
    return status
