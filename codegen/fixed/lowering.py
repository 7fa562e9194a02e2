"""Compiles expressions to integer operations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from yaugen.codegen.expressions.evaluation import evaluate
from yaugen.codegen.expressions.graph import Expr
from yaugen.codegen.fixed.arithmetic import LIMIT, clamp
from yaugen.codegen.fixed.emission import Emitter
from yaugen.codegen.fixed.intervals import Interval
from yaugen.codegen.fixed.nodes import Graph, Line
from yaugen.codegen.fixed.precision import Demand, plan
from yaugen.codegen.fixed.program import Operation, Output, Program, Variable
from yaugen.codegen.fixed.scales import Scale, exponent_for
from yaugen.codegen.fixed.tabulation import tabulate
from yaugen.codegen.support.errors import YaugenError

__all__ = ["Output", "Program", "Variable", "interval_of", "lower"]

_PRECISION = 2.0**-22  # of an output's largest word
_LOOSEST = 64  # an interval may be this much larger than all sampled values


def lower(outputs: Mapping[str, Output | Expr], variables: Mapping[str, Variable]) -> Program:
    graph = Graph()
    wanted = {name: Output(o) if isinstance(o, Expr) else o for name, o in outputs.items()}
    scales, demands = {}, {}
    for name, output in wanted.items():
        line = graph.translate(output.expr, lambda symbol: _load(graph, symbol, variables[symbol]))
        if output.wide:
            node = graph.node(line)
            tolerance = output.tolerance or _PRECISION * node.interval.least
            scales[name], demands[name] = Scale(1.0), Demand(node, node.interval, tolerance)
            continue
        seen = math.inf if output.scale else _sampled_size(output.expr, variables)
        scale = output.scale or _own_scale(output, min(line.interval.size, _LOOSEST * seen))
        node = graph.node((line - scale.offset) * (1 / scale.unit))
        useful = node.interval.within(Interval(output.low, output.high))
        tolerance = output.tolerance or max(_PRECISION * min(useful.size, seen / scale.unit), 0.5)
        scales[name], demands[name] = scale, Demand(node, useful, tolerance)
    _check_numbers(graph)
    plan(list(demands.values()))
    tabulate(graph, [demand.node for demand in demands.values()])

    emitter = Emitter()
    for node in plan(list(demands.values())):
        emitter.add(node)
    results, bounds = {}, {}
    for name, demand in demands.items():
        if wanted[name].wide:
            results[name] = emitter.wide(demand.node)
            continue
        # Rounding may pass the interval a little. The clamp makes the bounds a promise.
        slack = 4 * demand.tolerance
        ends = math.floor(demand.useful.low - slack), math.ceil(demand.useful.high + slack)
        low, high = (clamp(end, wanted[name].low, wanted[name].high) for end in ends)
        word = emitter.word(demand.node, 0)
        if (constant := emitter.operations[word]).kind == "constant":
            low = high = clamp(constant.data, low, high)
            word = emitter.constant(low)
        elif (low, high) != (-LIMIT, LIMIT):
            word = emitter.clamped(word, low, high)
        results[name], bounds[name] = word, (low, high)
    return Program(*_pruned(emitter.operations, results), variables, scales, bounds)


def interval_of(expr: Expr, ranges: Mapping[str, tuple[float, float]]) -> Interval:
    """Bounds on an expression while each symbol is in its range."""
    graph = Graph()

    def load(symbol: str) -> Line:
        return Line(0.0, {graph.add("load", (), symbol, 0, Interval(*ranges[symbol])): 1.0})

    return graph.translate(expr, load).interval


def _load(graph: Graph, symbol: str, variable: Variable) -> Line:
    """The node stays within 1, so that high powers of it do too."""
    low, high = (int(clamp(end, -LIMIT, LIMIT)) for end in (variable.low, variable.high))
    exponent = -max(-low, high).bit_length()
    interval = Interval(math.ldexp(low, exponent), math.ldexp(high, exponent))
    node = graph.add("load", (), (symbol, exponent, low, high), variable.level, interval)
    return Line(variable.scale.offset, {node: math.ldexp(variable.scale.unit, -exponent)})


def _sampled_size(expr: Expr, variables: Mapping[str, Variable]) -> float:
    """Stands in for an interval that is loose or has no bound. Infinite if it finds nothing."""
    random, points = np.random.default_rng(0), {}
    for symbol in sorted(expr.symbols):
        variable = variables[symbol]
        share = random.uniform(-0.05, 1.05, 4096).clip(0, 1)
        points[symbol] = variable.scale.value(variable.low + share * (variable.high - variable.low))
    sizes = np.abs(evaluate(expr, points))
    return float(sizes[sizes < 1e300].max(initial=0)) or math.inf


def _own_scale(output: Output, size: float) -> Scale:
    reach = max(-output.low, output.high)
    return Scale(2.0 ** exponent_for(size if 0 < size < math.inf else 1.0, reach))


def _check_numbers(graph: Graph) -> None:
    for node in graph.nodes.values():
        if node.kind == "sum" and not np.isfinite([node.data[0], *node.data[1]]).all():
            raise YaugenError(
                "A constant in the model's formulas is too large for the format fixed. "
                "Change the model's units, or narrow its ranges."
            )


def _pruned(
    operations: Sequence[Operation], outputs: Mapping[str, int]
) -> tuple[tuple[Operation, ...], dict[str, int]]:
    """Without the operations that no output needs."""
    needed = set(outputs.values())
    for position in reversed(range(len(operations))):
        if position in needed:
            needed.update(operations[position].args)
    moved = {old: new for new, old in enumerate(sorted(needed))}
    kept = (
        replace(operations[old], args=tuple(moved[arg] for arg in operations[old].args))
        for old in moved
    )
    return tuple(kept), {name: moved[position] for name, position in outputs.items()}
