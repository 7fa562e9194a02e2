"""The generated C, cross-compiled and run on an emulated chip."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields
from numpy.typing import ArrayLike

from yaugen.codegen.filtering.interface import Design, Engine
from yaugen.codegen.numerics.formats import Array, Real
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress, silent
from yaugen.firmware_sim.avr import AvrMachine
from yaugen.firmware_sim.bound.result import Bound, step_bound
from yaugen.firmware_sim.compilers import compiler_for
from yaugen.firmware_sim.image import build_image
from yaugen.firmware_sim.machine import Machine
from yaugen.firmware_sim.targets import ARM, AVR, target_named
from yaugen.firmware_sim.toolchain import require_extra

_POISON = b"\xff"  # NaN as a real, so that reading what was never written cannot go unseen
_SELFTEST_STEPS = 256  # the self-test may take this many steps' instructions beyond the limit


@dataclass(frozen=True)
class Footprint:
    """Sizes in bytes. Instructions and cycles are those of the calls of `step` so far."""

    target: str
    flash: int  # init and step, with the library routines that they use
    flash_whole_api: int  # every function, the self-test too
    ram: int  # the sum of the next four
    filter_struct: int
    result_struct: int
    static_data: int
    stack: int  # the deepest in init and step
    stack_whole_api: int  # the deepest in any call so far
    steps: int
    mean_instructions: float
    max_instructions: int
    mean_cycles: float  # where a manual gives a range, with its middle
    max_cycles: int  # with its top, as in the bound
    cycles_stand_in: str | None  # the timings that were used, if the core's own are not published
    _bound: Callable[[], Bound] = field(repr=False, compare=False)  # takes seconds the first time

    @property
    def instruction_bound(self) -> int | None:
        """No call of `step` takes more, whatever the state, the inputs and the readings."""
        return self._bound().instructions

    @property
    def cycle_bound(self) -> int | None:
        """The same for cycles, with no wait states."""
        return self._bound().cycles

    @property
    def no_bound_reason(self) -> str | None:
        return self._bound().reason


class EmulatedFilter(Engine):
    """`sources` maps file names to the text of the filter's .h and .c files.

    `compiler` is a command to use in place of the target's usual one, and `flags` replace the
    usual optimisation level. A call that faults, or takes more than `call_limit` instructions,
    raises `EmulationError`.
    """

    def __init__(
        self,
        design: Design,
        sources: Mapping[str, str],
        target: str,
        flags: Sequence[str] | None = None,
        *,
        compiler: Sequence[str] | None = None,
        flush_to_zero: bool = False,
        call_limit: int = 1_000_000_000,
        progress: Progress = silent,
    ) -> None:
        chip = target_named(target)
        require_extra()
        self.design, self._call_limit = design, call_limit
        if flush_to_zero and not (chip.has_fpu and chip.family is ARM):
            raise YaugenError(f"{chip.name} has no floating-point unit that flushes to zero.")
        if chip.family is AVR and design.format.name == "f64":
            raise YaugenError(f"On {chip.name}, `double` has 32 bits. Use the format fixed or f32.")
        self.compiler = compiler_for(chip, compiler, flags)
        self._image = build_image(design.model.name, sources, chip, self.compiler, progress)
        self._bound = cache(
            partial(step_bound, design.model.name, dict(sources), chip, self.compiler, self._image)
        )
        packed = chip.family is AVR  # an 8-bit core adds no padding to what the header has
        self._struct_type = self._layout(
            "filter", design.struct_type, self._image.filter_size, packed
        )
        self._result_type = self._layout(
            "result", design.result_type, self._image.result_size, packed
        )
        self.machine = (
            AvrMachine(chip, self._image)
            if chip.family is AVR
            else Machine(chip, self._image, flush_to_zero)
        )
        self.instructions = 0  # in all calls
        self._steps = self._step_instructions = self._longest_step = self._most_cycles = 0
        self._step_cycles = 0.0
        self._blocks: dict[str, int] = {}
        # Two stacks keep the depth of init and step apart, with no painting between calls.
        self._step_stack, self._other_stack = self.machine.new_stack(), self.machine.new_stack()
        self.init()

    def init(self) -> None:
        self._filter = self._poisoned("filter", self._struct_type.itemsize)
        self._call("init", self._filter)

    def step(self, inputs: Array, readings: Array, present: int) -> tuple[int, Array]:
        out, before = self._result_block(), self.instructions
        arguments = self._inputs(inputs), self._readings(readings), present
        status = self._call("step", self._filter, *arguments, out)
        self._steps += 1
        self._step_instructions += self.instructions - before
        self._longest_step = max(self._longest_step, self.instructions - before)
        self._step_cycles += self.machine.cycles.middle
        self._most_cycles = max(self._most_cycles, self.machine.cycles.most)
        return status, self._result(out)

    def predict(self, inputs: Array) -> int:
        return self._call("predict", self._filter, self._inputs(inputs))

    def update(self, inputs: Array, readings: Array, present: int) -> int:
        arguments = self._inputs(inputs), self._readings(readings), present
        return self._call("update", self._filter, *arguments)

    def update_sensor(self, inputs: Array, sensor: int, reading: Real) -> int:
        value = self._reals("reading", [reading], 1)
        return self._call("update_sensor", self._filter, self._inputs(inputs), sensor, value)

    def estimate(self) -> tuple[int, Array]:
        out = self._result_block()
        return self._call("estimate", self._filter, out), self._result(out)

    def restart(self, mean: Array, std: Array) -> int:
        count = len(self.design.model.states)
        arguments = self._reals("means", mean, count), self._reals("stds", std, count)
        return self._call("restart", self._filter, *arguments)

    def peak(self) -> Array:
        states = np.dtype((self.design.format.real, (len(self.design.model.states),)))
        out = self._poisoned("peak", states.itemsize)
        self._call("peak", self._filter, out)
        return self._read(out, states)

    def quantile(self, state: int, probability: Real) -> Real:
        return self._query("quantile", state, probability)

    def probability(self, state: int, low: Real, high: Real) -> Real:
        return self._query("probability", state, low, high)

    def marginal(self, state: int, value: Real) -> Real:
        return self._query("marginal", state, value)

    def state(self) -> dict[str, Array]:
        struct = self._read(self._filter, self._struct_type)
        return self.design.read_state(struct.astype(self.design.struct_type, copy=False))

    def selftest(self) -> int:
        """Zero if the C's self-test passes. The filter's own state is left alone."""
        # It runs in the filter's place, because a small chip has no room for two.
        kept = bytes(self.machine.read(self._filter, self._struct_type.itemsize))
        scratch = self._poisoned("filter", len(kept))
        try:
            word = self._call("selftest", scratch, allowance=_SELFTEST_STEPS * self._longest_step)
        finally:
            self._write("filter", kept)
        return int(np.uint32(word).view(np.int32))

    def footprint(self) -> Footprint:
        image, stack = self._image, self.machine.stack_used(self._step_stack)
        timing = self.machine.target.timing
        return Footprint(
            target=self.machine.target.name,
            flash=image.flash,
            flash_whole_api=image.flash_whole_api,
            ram=image.filter_size + image.result_size + len(image.data) + stack,
            filter_struct=image.filter_size,
            result_struct=image.result_size,
            static_data=len(image.data),
            stack=stack,
            stack_whole_api=max(stack, self.machine.stack_used(self._other_stack)),
            steps=self._steps,
            mean_instructions=self._step_instructions / max(self._steps, 1),
            max_instructions=self._longest_step,
            mean_cycles=self._step_cycles / max(self._steps, 1),
            max_cycles=self._most_cycles,
            cycles_stand_in=timing.stand_in if timing else None,
            _bound=self._bound,
        )

    def _call(self, call: str, *arguments: int, allowance: int = 0) -> int:
        stack = self._step_stack if call in ("init", "step") else self._other_stack
        words, limit = [int(argument) for argument in arguments], self._call_limit + allowance
        result, instructions = self.machine.call(call, words, stack, limit)
        self.instructions += instructions
        return result

    def _query(self, call: str, state: int, *values: Real) -> Real:
        block = self._reals(call, values, len(values))
        self._call(call, self._filter, state, block)
        return self._read(block, np.dtype(self.design.format.real))[()]

    def _write(self, block: str, content: bytes) -> int:
        if block not in self._blocks:
            self._blocks[block] = self.machine.allocate(len(content))
        self.machine.write(self._blocks[block], content)
        return self._blocks[block]

    def _read(self, address: int, kind: np.dtype[Any]) -> Array:
        return np.ndarray((), kind, self.machine.read(address, kind.itemsize))

    def _poisoned(self, block: str, size: int) -> int:
        return self._write(block, _POISON * size)

    def _result_block(self) -> int:
        return self._poisoned("result", self._result_type.itemsize)

    def _result(self, address: int) -> Array:
        return self._read(address, self._result_type).astype(self.design.result_type, copy=False)

    def _reals(self, what: str, values: ArrayLike, count: int) -> int:
        """The address of a copy on the chip. For no values it is null, as the header allows."""
        with np.errstate(over="ignore"):
            array = np.asarray(values, self.design.format.real)
        if array.shape != (count,):
            raise YaugenError(
                f"The {what} have the shape {array.shape}, "
                f"but '{self.design.model.name}' needs {(count,)}."
            )
        return self._write(what, array.tobytes()) if count else 0

    def _inputs(self, values: Array) -> int:
        return self._reals("inputs", values, len(self.design.model.inputs))

    def _readings(self, values: Array) -> int:
        return self._reals("readings", values, len(self.design.model.sensors))

    def _layout(self, struct: str, kind: np.dtype[Any], size: int, packed: bool) -> np.dtype[Any]:
        """`kind` as the chip holds it, in `size` bytes."""
        layout = repack_fields(kind) if packed and size != kind.itemsize else kind
        if size != layout.itemsize:
            raise YaugenError(
                f"{self.design.model.name}_{struct} has {size} bytes in the C, but "
                f"{layout.itemsize} in this design. The C was generated from another model "
                "or with other options: generate it again."
            )
        return layout
