"""A rough price of the reference's work, in Cortex-M4F instructions. It ranks candidates."""

from collections.abc import Mapping

from yaugen.codegen.methods.grid.blueprint import GridBlueprint

_A_STEP = {False: 230, True: 650}  # by whether there is a window
_A_NODE = {
    "gathered": 6,
    "highest": 6,
    "joint": 9,
    "lines": 12,
    "coarsen": 14,
    "crop": 8,
    "line": 130,
    "linear": 10,
    "moments": 12,
    "move": 70,
    "overlap": 8,
    "plane": 6,
    "product": 14,
    "refine": 190,
    "settle": 10,
    "shear": 19,
    "spread": 8,
    "sum": 11,
    "tap": 6,
    "weight": 20,
    "zooms": 100,
}


def instructions(design: GridBlueprint, work: Mapping[str, int], steps: int) -> float:
    prices = dict(_A_NODE)
    if design.motion and design.motion.nodes:
        prices["move"] += (1 if design.kept_moves else 2) * design.motion.nodes.price()
    if design.motion and design.motion.linear:
        prices["linear"] += design.motion.linear.price()
    for index, plan in enumerate(design.sensors):
        prices[f"fit{index}"] = (0 if plan.one_pass else 15) + plan.likelihood.price()
    for index, quick in enumerate(design.quick):
        prices[f"glance{index}"] = 6 + 9 * len(quick.terms) + quick.program.price()
    if design.fuses:
        prices |= {"gathered": 4, "sum": 6}
    fixed = steps * _A_STEP[design.sizes.window] * len(design.axes)
    return fixed + sum(prices[kind] * count for kind, count in work.items())


def least_for_a_window(rank: int) -> float:
    """A window holds at least 12 nodes on each axis, and spends over 60 instructions on each."""
    return _A_STEP[True] * rank + 60 * 12.0**rank


def reference_seconds(
    design: GridBlueprint, work: Mapping[str, int], steps: int
) -> tuple[float, float]:
    """Roughly what NumPy spends on calls, and on nodes. Sizing budgets by it, not by a clock."""
    passes = 1.0 + 0.6 * len(design.sensors) + 0.8 * len(design.axes)
    if design.motion:
        scattered = sum(axis.scattered for axis in design.motion.axes) + len(design.motion.shears)
        passes += design.sizes.substeps * (1.8 * scattered + 0.6 * len(design.roles.linear) + 0.5)
    return 1.2e-4 * (passes * steps + work.get("zooms", 0)), 1.2e-9 * instructions(design, work, 0)
