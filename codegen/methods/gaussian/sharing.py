"""Takes what all components of a sum have in common out of their programs.

Those are the terms in the inputs and in time alone, such as the sine of a steering angle. The
operations stay the same, so the reference runs the whole program and has the same bits.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from yaugen.codegen.expressions.lowering import Operation, Program, Variable

_LEAST_PRICE = 8  # instructions; a cheaper term is worked out as fast as it is stored and loaded


class Parts(NamedTuple):
    whole: Program
    once: Program | None  # gives shared{k} for each slot k of the filter's member `shared`
    each: Program  # reads those
    slots: range


class Sharing:
    def __init__(self) -> None:
        self.slots, self._parts = 0, list[Parts]()

    def add(self, program: Program, common: Collection[str]) -> None:
        """`common` are the symbols that have one value for all components."""
        if not (terms := _common_terms(program, common)):
            return
        slots = range(self.slots, self.slots + len(terms))
        operations, variables = list(program.operations), dict(program.variables)
        for slot, at in zip(slots, terms, strict=True):
            variables[f"@shared{slot}"] = Variable(f"f->shared[{slot}]")
            operations[at] = Operation("load", (), f"@shared{slot}", 0)
        each = replace(program, operations=tuple(operations), variables=variables)
        once = program.giving({f"shared{slot}": at for slot, at in zip(slots, terms, strict=True)})
        self._parts.append(Parts(program, once, each.giving(program.outputs), slots))
        self.slots = slots.stop

    def of(self, program: Program) -> Parts:
        unshared = Parts(program, None, program, range(0))
        return next((parts for parts in self._parts if parts.whole is program), unshared)


def _common_terms(program: Program, common: Collection[str]) -> list[int]:
    """The places of those that a component needs."""
    is_common, needed = list[bool](), set(program.outputs.values())
    for op in program.operations:
        is_common.append(
            op.data in common if op.kind == "load" else all(is_common[arg] for arg in op.args)
        )
        needed.update(() if is_common[-1] else op.args)
    return [
        at
        for at in sorted(needed)
        if is_common[at] and program.giving({"term": at}).price() >= _LEAST_PRICE
    ]
