"""What a piece of C may change, and what an expression depends on, judged by its text alone."""

from typing import TypeAlias

from yaugen.firmware_sim.bound.source.datatypes import (
    Opaque,
    PointerTo,
    Struct,
    Variable,
    has_array,
)
from yaugen.firmware_sim.bound.source.parsing import Node, callee_of, kind_of, target_of, walk
from yaugen.firmware_sim.bound.source.program import Program

Name: TypeAlias = Variable | str  # a variable, the name of a member of any struct, or _ANYWHERE
_ANYWHERE = "*"  # what a bare pointer points to, unless that is a real
_ANY_MEMBER = "->"


class Effects:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._changes: dict[Node, frozenset[Name]] = {}
        self._pure: dict[Node, bool] = {}
        self._pointed_to = {
            self._owner(node.expr)
            for function in program.functions.values()
            for node in walk(function.body)
            if kind_of(node) == "UnaryOp" and node.op == "&"
        }

    def is_pure(self, node: Node) -> bool:
        if node not in self._pure:
            self._pure[node] = not any(callee_of(n) or target_of(n) for n in walk(node))
        return self._pure[node]

    def is_private(self, variable: Variable) -> bool:
        """Whether only its own name can change it."""
        return variable not in self._pointed_to and not has_array(variable.type)

    def changes(self, node: Node) -> frozenset[Name]:
        if node not in self._changes:
            names: set[Name] = set()
            for each in walk(node):
                if kind_of(each) == "Decl" and each in self._program.variables:
                    names.add(self._program.variables[each])
                elif (target := target_of(each)) is not None:
                    names |= self._written(target)
                elif callee := self._program.functions.get(callee_of(each) or ""):
                    names |= {name for name in self.changes(callee.body) if isinstance(name, str)}
            self._changes[node] = frozenset(names)
        return self._changes[node]

    def reads(self, node: Node) -> set[Name]:
        """For a pure expression: the changes that could alter it."""
        names: set[Name] = set()
        for each in walk(node):
            if variable := self._program.variables.get(each):
                names.add(variable)
            elif kind_of(each) == "StructRef":
                names.add(each.field.name)
            owner = self._owner(each)
            if owner and (owner.is_table or self.is_private(owner)):
                continue
            follows = kind_of(each) == "ArrayRef" or (kind_of(each) == "UnaryOp" and each.op == "*")
            if kind_of(each) == "StructRef":
                names.add(_ANYWHERE)
            elif owner or follows:
                names |= {_ANYWHERE, _ANY_MEMBER}
        return names

    def _written(self, target: Node) -> set[Name]:
        of = self._program.type_of(target)
        if isinstance(of, Opaque) and of.is_real:
            return set()
        if owner := self._owner(target):
            return {owner} if self.is_private(owner) else {owner, _ANYWHERE}
        while kind_of(target) == "ArrayRef" and self._is_array(target.name):
            target = target.name
        if kind_of(target) == "StructRef" and not isinstance(of, Struct):
            return {target.field.name, _ANY_MEMBER}
        return {_ANYWHERE}

    def _is_array(self, node: Node) -> bool:
        return not isinstance(self._program.type_of(node), PointerTo | None)

    def _owner(self, node: Node) -> Variable | None:
        """The variable that holds what an expression names, if no pointer lies between."""
        while (kind_of(node) == "StructRef" and node.type == ".") or (
            kind_of(node) == "ArrayRef" and self._is_array(node.name)
        ):
            node = node.name
        return self._program.variables.get(node) if kind_of(node) == "ID" else None
