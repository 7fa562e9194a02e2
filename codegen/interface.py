"""What every method provides, and all that the harnesses know of it."""

from __future__ import annotations

import enum
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, Format, Real


class Status(enum.IntFlag):
    """What happened in a call. The C has the same bits."""

    OK = 0
    BAD_READING = 1
    BAD_INPUT = 2
    REJECTED = 4
    LOST = 8
    EDGE = 16
    COARSE = 32
    BAD_ARGUMENT = 64


STATUS_MEANINGS = {
    Status.BAD_READING: "a reading was NaN or infinite, and was skipped",
    Status.BAD_INPUT: "an input was not finite (last one held) or out of range (clamped)",
    Status.REJECTED: "a reading was outside its gate, and was skipped",
    Status.LOST: "readings keep disagreeing with the estimate",
    Status.EDGE: "mass is piled at the edge of a range",
    Status.COARSE: "the density is narrower than the nodes can resolve",
    Status.BAD_ARGUMENT: "the call was refused, and changed nothing",
}


@dataclass(frozen=True)
class Member:
    """One member of the C filter struct."""

    name: str
    kind: Literal["real", "int32_t", "uint32_t", "uint64_t"]
    shape: tuple[int, ...]
    comment: str


class Engine(ABC):
    """One running filter, with the calls of the C API. It starts initialised.

    Arrays are in the design's format and in index order. Statuses are plain integers.
    """

    @abstractmethod
    def init(self) -> None: ...

    @abstractmethod
    def predict(self, inputs: Array) -> int: ...

    @abstractmethod
    def update(self, inputs: Array, readings: Array, present: int) -> int: ...

    @abstractmethod
    def estimate(self) -> tuple[int, Array]:
        """The status, and a record of `Design.result_type`."""

    def step(self, inputs: Array, readings: Array, present: int) -> tuple[int, Array]:
        status = self.predict(inputs) | self.update(inputs, readings, present)
        last, result = self.estimate()
        return status | last, result

    @abstractmethod
    def restart(self, mean: Array, std: Array) -> int: ...

    @abstractmethod
    def peak(self) -> Array: ...

    @abstractmethod
    def quantile(self, state: int, probability: Real) -> Real: ...

    @abstractmethod
    def probability(self, state: int, low: Real, high: Real) -> Real: ...

    @abstractmethod
    def marginal(self, state: int, value: Real) -> Real: ...

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """Every word that a later call can depend on, by name. Scratch is left out."""

    def estimated_instructions(self) -> float:
        """A reference's rough guess at the C's work since `init`, on a Cortex-M4F."""
        raise NotImplementedError


class Design(ABC):
    """A filter with all its sizes and tables fixed."""

    method: str
    model: Model
    format: Format

    @abstractmethod
    def reference(self) -> Engine:
        """The filter in NumPy, with the C's operations in the C's order."""

    @abstractmethod
    def members(self) -> tuple[Member, ...]:
        """The C filter struct, in order."""

    @abstractmethod
    def read_state(self, struct: Array) -> dict[str, Array]:
        """`Engine.state` from a C filter, given as a record of `struct_type`."""

    def programs(self) -> list[Program]:
        """All the model's expressions that the C evaluates."""
        return []

    @abstractmethod
    def context(self) -> dict[str, Any]:
        """What the method's templates need."""

    @abstractmethod
    def summary(self) -> str:
        """The sizes, in a phrase."""

    @cached_property
    def struct_type(self) -> np.dtype[np.void]:
        kinds = {"real": self.format.real, "int32_t": "i4", "uint32_t": "u4", "uint64_t": "u8"}
        return np.dtype([(m.name, kinds[m.kind], m.shape) for m in self.members()], align=True)

    @cached_property
    def result_type(self) -> np.dtype[np.void]:
        real, count = self.format.real, len(self.model.states)
        return np.dtype(
            [
                ("mean", real, (count,)),
                ("std", real, (count,)),
                ("covariance", real, (count, count)),
                ("log_likelihood", real),
            ]
        )
