"""The filter's functions and variables, with every name resolved."""

from __future__ import annotations

import re
from collections import ChainMap
from dataclasses import dataclass, field

from yaugen.firmware_sim.bound.errors import NoBoundError
from yaugen.firmware_sim.bound.source import notes
from yaugen.firmware_sim.bound.source.datatypes import (
    ArrayOf,
    Opaque,
    PointerTo,
    Struct,
    Type,
    Variable,
    basic_type,
    size_of,
)
from yaugen.firmware_sim.bound.source.intervals import (
    INT,
    Interval,
    arithmetic,
    exactly,
    literal,
)
from yaugen.firmware_sim.bound.source.parsing import (
    Node,
    arguments_of,
    callee_of,
    kind_of,
    last_line,
    own_lines,
    parse,
    walk,
)

LOOPS = ("For", "While", "DoWhile")


@dataclass(eq=False)
class Function:
    name: str
    line: int
    body: Node
    result: Type
    parameters: list[Variable] = field(default_factory=list)
    calls: set[tuple[int, Function]] = field(default_factory=set)  # by line, counted from `line`
    has_loops: bool = False  # or a budget; itself, or in what it calls
    budget: int | None = None  # of calls in one step


class Program:
    def __init__(self, preprocessed: str, name: str) -> None:
        self._lines = own_lines(preprocessed, f"{name}.c")
        self.functions: dict[str, Function] = {}
        self.first_lines: dict[str, int] = {}
        self.variables: dict[Node, Variable] = {}  # of each declaration and each use
        self.initialisers: dict[Variable, Node] = {}  # of tables
        self.enumerators: dict[str, int] = {}
        self.limits: dict[Node, Node] = {}  # a loop's note, as a call
        self._types: dict[str | Node, Type] = {}
        self._by_text: dict[str, Function] = {}
        scope: ChainMap[str, Variable] = ChainMap()
        self.tree = parse(own_lines(preprocessed, f"{name}.h"), self._lines)
        for item in self.tree.ext:
            if kind_of(item) == "FuncDef":
                self._define(item, scope.new_child())
            else:
                self._resolve(item, scope)
        for function in self._by_text.values():
            self._find_calls(function, [])
        self.invariants = [f for n, f in self.functions.items() if n.startswith(notes.ALWAYS)]
        self.filter = self._types[f"{name}_filter"]
        assert isinstance(self.filter, Struct)
        code = [node for function in self.functions.values() for node in walk(function.body)]
        stated = [each for node in code if callee_of(node) == notes.HERE for each in walk(node)]
        named = {each.field.name for each in stated if kind_of(each) == "StructRef"}
        self.filter.ignored = set(self.filter.names) - named

    def _define(self, node: Node, scope: ChainMap[str, Variable]) -> None:
        name, line = node.decl.name, node.decl.coord.line
        function = Function(name, line, node.body, self.declared_type(node.decl.type.type))
        for each in node.decl.type.args.params if node.decl.type.args else ():
            if kind_of(each) == "Decl":
                of = self.declared_type(each.type)
                of = PointerTo(of.element) if isinstance(of, ArrayOf) else of
                scope[each.name] = Variable(each.name, of)
                function.parameters.append(scope[each.name])
        self._resolve(node.body, scope)
        if (body := node.body.block_items) and callee_of(body[0]) == notes.A_STEP:
            function.budget = self._constant(*arguments_of(body.pop(0))).low or None
        # A compiler may keep only one of two functions that read the same, so they count as one.
        text = name
        if node.coord.file == "source" and not name.startswith(notes.ALWAYS):
            lines = "\n".join(self._lines[line - 1 : last_line(node)])
            text = re.sub(r"\w+", lambda word: self._shared_name(word[0], name), lines)
        self.functions[name], self.first_lines[name] = (
            self._by_text.setdefault(text, function),
            line,
        )

    def _shared_name(self, word: str, own: str) -> str:
        return "" if word == own else self.functions[word].name if word in self.functions else word

    def _find_calls(self, function: Function, callers: list[Function]) -> None:
        if function in callers:
            raise NoBoundError(f"{function.name} calls itself")
        if function.calls or function.has_loops:
            return
        function.has_loops = function.budget is not None
        for node in walk(function.body):
            function.has_loops |= kind_of(node) in LOOPS
            if callee := self.functions.get(callee_of(node) or ""):
                self._find_calls(callee, [*callers, function])
                function.calls.add((node.coord.line - function.line, callee))
                function.has_loops |= callee.has_loops

    def _resolve(self, node: Node, scope: ChainMap[str, Variable]) -> None:
        kind = kind_of(node)
        if kind == "Typedef":
            self._types[node.name] = self.declared_type(node.type)
        elif kind == "Decl":
            self._declare(node, scope)
        elif kind == "ID":
            if node.name in scope:
                self.variables[node] = scope[node.name]
        elif kind == "StructRef":
            self._resolve(node.name, scope)
        else:
            inner = scope.new_child() if kind in ("Compound", "For") else scope
            for child in node:
                self._resolve(child, inner)
        body = getattr(node.stmt, "block_items", None) if kind in LOOPS else None
        if body and callee_of(body[0]) in (notes.AT_MOST, notes.IN_ALL):
            self.limits[node] = body.pop(0)

    def _declare(self, node: Node, scope: ChainMap[str, Variable]) -> None:
        of = self.declared_type(node.type)
        if not node.name or kind_of(node.type) == "FuncDecl":
            return
        if isinstance(of, ArrayOf) and not of.length and kind_of(node.init) == "InitList":
            of = ArrayOf(of.element, len(node.init.exprs))
        is_static = "static" in node.storage or len(scope.maps) == 1
        if is_static and "const" not in node.quals:
            raise NoBoundError(f"{node.name} is static, and not constant")
        scope[node.name] = self.variables[node] = Variable(node.name, of, is_static)
        if node.init is not None:
            self._resolve(node.init, scope)
            if is_static:
                self.initialisers[scope[node.name]] = node.init

    def declared_type(self, node: Node) -> Type:
        if node not in self._types:
            self._types[node] = self._new_type(node)
        return self._types[node]

    def _new_type(self, node: Node) -> Type:
        match kind_of(node):
            case "IdentifierType":
                return self._types.get(node.names[0]) or basic_type(node.names)
            case "PtrDecl":
                return PointerTo(self.declared_type(node.type))
            case "ArrayDecl":
                length = self._constant(node.dim).low if node.dim else 0
                return ArrayOf(self.declared_type(node.type), length)
            case "Struct" if node.decls:
                types = [self.declared_type(each.type) for each in node.decls]
                return Struct([each.name for each in node.decls], types)
            case "Union" if node.decls:
                return Opaque(max(size_of(self.declared_type(each.type)) for each in node.decls))
            case "Enum":
                value = -1
                for each in node.values.enumerators if node.values else ():
                    value = self._constant(each.value).low if each.value else value + 1
                    self.enumerators[each.name] = value
                return INT
            case "TypeDecl" | "Typename":
                return self.declared_type(node.type)
            case "FuncDecl":
                return Opaque(0)
        raise unsupported(node)

    def _constant(self, node: Node) -> Interval:
        match kind_of(node):
            case "Constant":
                return literal(node.value)
            case "ID" if node.name in self.enumerators:
                return exactly(self.enumerators[node.name])
            case "UnaryOp" if node.op == "-":
                return arithmetic("-", exactly(0), self._constant(node.expr))
            case "BinaryOp" if node.op in ("+", "-", "*", "/", "<<"):
                return arithmetic(node.op, self._constant(node.left), self._constant(node.right))
        return exactly(0)  # as in an assertion at compile time; such an array is not followed

    def type_of(self, node: Node) -> Type | None:
        """Of what names an object or points to one."""
        match kind_of(node):
            case "ID" if node in self.variables:
                return self.variables[node].type
            case "ArrayRef":
                return self._element_of(node.name)
            case "UnaryOp" if node.op == "*":
                return self._element_of(node.expr)
            case "UnaryOp" if node.op == "&":
                inner = self.type_of(node.expr)
                return inner and PointerTo(inner)
            case "UnaryOp" if node.op[-2:] in ("++", "--"):
                return self.type_of(node.expr)
            case "StructRef":
                of = self._element_of(node.name) if node.type == "->" else self.type_of(node.name)
                return of.types[of.names.index(node.field.name)] if isinstance(of, Struct) else None
            case "BinaryOp" if node.op in ("+", "-"):
                inner = self._element_of(node.left)
                return inner and PointerTo(inner)
            case "FuncCall" if callee_of(node) in self.functions:
                return self.functions[node.name.name].result
            case "Cast":
                return self.declared_type(node.to_type)
        return None

    def _element_of(self, node: Node) -> Type | None:
        of = self.type_of(node)
        return of.element if isinstance(of, ArrayOf | PointerTo) else None


def unsupported(node: Node) -> NoBoundError:
    return NoBoundError(f"the analysis does not know the {kind_of(node)} on line {node.coord.line}")
