"""The generated C, running on a board behind the serial harness."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.running import in_format
from yaugen.host.serial_link import Link
from yaugen.host.serial_protocol import INDEX_BIAS, Call, identity

_PIECE = 256  # bytes of the filter in one reply; on a noisy line a longer one would rarely arrive
_SELFTEST_PATIENCE = 4  # times that of other calls


class SerialFilter(Engine):
    """The patiences are how many seconds the board may take to answer."""

    def __init__(
        self,
        design: Design,
        link: Link,
        *,
        greeting_patience: float = 10,  # opening the port resets some boards into a boot loader
        patience: float = 30,
    ) -> None:
        self.design, self._link, self._patience = design, link, patience
        hello = link.ask(Call.HELLO, greeting_patience)
        words = iter(np.frombuffer(hello, "<u4", len(hello) // 4).tolist())
        if next(words, None) != identity(design):
            raise YaugenError(
                f"The board on {link.port} holds another filter than this '{design.model.name}'. "
                "Give verify the options that generate had, or generate and flash it again."
            )
        if next(words) != 1:
            raise YaugenError(f"The board on {link.port} is big-endian, which verify cannot read.")
        self._struct_type = _laid_out(design.struct_type, words)
        self._result_type = _laid_out(design.result_type, words)
        self.init()

    def init(self) -> None:
        self._call(Call.INIT)

    def step(self, inputs: Array, readings: Array, present: int) -> tuple[int, Array]:
        values = self._inputs(inputs) + self._readings(readings)
        return self._with_result(*self._call(Call.STEP, present, values))

    def predict(self, inputs: Array) -> int:
        return self._call(Call.PREDICT, 0, self._inputs(inputs))[0]

    def update(self, inputs: Array, readings: Array, present: int) -> int:
        return self._call(Call.UPDATE, present, self._inputs(inputs) + self._readings(readings))[0]

    def update_sensor(self, inputs: Array, sensor: int, reading: Real) -> int:
        values = self._inputs(inputs) + self._reals([reading], 1, "readings")
        return self._call(Call.UPDATE_SENSOR, _biased(sensor), values)[0]

    def estimate(self) -> tuple[int, Array]:
        return self._with_result(*self._call(Call.ESTIMATE))

    def restart(self, mean: Array, std: Array) -> int:
        count = len(self.design.model.states)
        values = self._reals(mean, count, "means") + self._reals(std, count, "standard deviations")
        return self._call(Call.RESTART, 0, values)[0]

    def peak(self) -> Array:
        return np.frombuffer(self._call(Call.PEAK)[1], self.design.format.real).copy()

    def quantile(self, state: int, probability: Real) -> Real:
        return self._query(Call.QUANTILE, state, probability)

    def probability(self, state: int, low: Real, high: Real) -> Real:
        return self._query(Call.PROBABILITY, state, low, high)

    def marginal(self, state: int, value: Real) -> Real:
        return self._query(Call.MARGINAL, state, value)

    def state(self) -> dict[str, Array]:
        size = self._struct_type.itemsize
        pieces = (
            self._link.ask(Call.READ, self._patience, start, min(_PIECE, size - start))
            for start in range(0, size, _PIECE)
        )
        struct = np.ndarray((), self._struct_type, b"".join(pieces))
        return self.design.read_state(struct.astype(self.design.struct_type))

    def selftest(self) -> int:
        """Zero if the C's self-test passes. It needs the filter's room, so `init` follows it."""
        reply = self._link.ask(Call.SELFTEST, _SELFTEST_PATIENCE * self._patience)
        self.init()
        return int.from_bytes(reply, "little", signed=True)

    def _call(self, call: Call, word: int = 0, values: bytes = b"") -> tuple[int, bytes]:
        reply = self._link.ask(call, self._patience, int(word), values=values)
        return int.from_bytes(reply[:4], "little"), reply[4:]

    def _with_result(self, status: int, answer: bytes) -> tuple[int, Array]:
        return status, np.ndarray((), self._result_type, answer).astype(self.design.result_type)

    def _query(self, call: Call, state: int, *values: Real) -> Real:
        _, answer = self._call(call, _biased(state), self._reals(values, len(values), "arguments"))
        return np.frombuffer(answer, self.design.format.real)[0]

    def _reals(self, values: Any, count: int, what: str) -> bytes:
        return in_format(self.design, values, (count,), what).tobytes()

    def _inputs(self, values: Array) -> bytes:
        return self._reals(values, len(self.design.model.inputs), "inputs")

    def _readings(self, values: Array) -> bytes:
        return self._reals(values, len(self.design.model.sensors), "readings")


def _biased(index: int) -> int:
    """An index too far out to travel is as invalid at the limit."""
    return min(max(index + INDEX_BIAS, 0), 2**15 - 1)


def _laid_out(kind: np.dtype[Any], words: Iterator[int]) -> np.dtype[Any]:
    """`kind` with the size and the offsets that the board reports."""
    names, size = kind.names or (), next(words)
    formats, offsets = [kind[name] for name in names], [next(words) for _ in names]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})
