"""How each method is given its chance, at no more work than its prospects deserve."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from yaugen.codegen.auto.budgets import struct_bytes
from yaugen.codegen.auto.contest import AT_EDGES, Contest, Entry
from yaugen.codegen.auto.vetting import shape_doubt, straying_doubt
from yaugen.codegen.direct import method as direct
from yaugen.codegen.direct.design import DirectDesign
from yaugen.codegen.direct.system import yau_system
from yaugen.codegen.fixed.direct.design import KalmanDesign
from yaugen.codegen.gaussian.regrouping import MANNERS
from yaugen.codegen.gaussian.rules import CUBATURE, GAUSS_HERMITE, UNSCENTED, rule_obstacle
from yaugen.codegen.grid.roles import assign_roles
from yaugen.codegen.interface import Design
from yaugen.codegen.methods import Choice
from yaugen.codegen.status import Status
from yaugen.codegen.variables import check_ranges

_COMPONENTS = (3, 5, 8, 12, 20)
_PARTICLES = (1, 2, 4, 8)  # times the count at which independent draws would just do
_MOST_PARTICLES = 50_000
_FEWEST_FUNCTIONS = 20  # on an axis; what fewer can hold, a few Gaussians hold for less
_MOST_FUNCTIONS = 96
_RARELY = 0.01  # of the steps

PAST_HORIZON = "has tables that end at the horizon"


def ends_at_horizon(design: Design) -> bool:
    """Nobody has asked for such a filter, and firmware runs on for ever."""
    if isinstance(design, KalmanDesign):
        return design.motion.horizon is not None
    return isinstance(design, DirectDesign) and design.motion.schedule.kind == "horizon"


def exact_direct(contest: Contest) -> None:
    if direct.is_exact(yau_system(contest.model)):
        _direct(contest)


def refitted_direct(contest: Contest) -> None:
    """It fits Gaussians to at least 12 nodes on an axis, at some 400 instructions a node."""
    if direct.is_exact(yau_system(contest.model)):
        return
    rank = len(contest.model.states)
    if 400 * max(24, 12**rank) > contest.ceiling(clearly=False):
        contest.too_dear("direct")
    elif contest.leader and _reaches_edges(contest):
        contest.rule_out("direct", AT_EDGES)
    else:
        _direct(contest)


def _reaches_edges(contest: Contest) -> bool:
    """A method that is sized away from the edges would then be judged on less than the grid is."""
    statuses = np.concatenate([trial.status for trial in contest.judge.trials])
    return bool(np.mean(statuses & Status.EDGE.value != 0) > _RARELY)


def _direct(contest: Contest) -> None:
    choice = contest.size("direct")
    if ends_at_horizon(contest.build("direct", choice.sizes)):
        contest.rule_out("direct", PAST_HORIZON)
    else:
        contest.enter_sized(choice)


def grid(contest: Contest) -> None:
    """It has at least 12 nodes on an axis, at some 35 instructions a node."""
    model = contest.model
    rank = len(assign_roles(model, model.options.axes).axes)
    if contest.leader and contest.leader.cost < 350 * rank + 35 * 12**rank:
        contest.too_dear("grid")
        return
    entry = contest.enter_sized(contest.size("grid"))
    if entry.excesses and not contest.leader:
        # A fixed grid and a window trade code and tables against RAM and instructions.
        contest.enter_sized(contest.size("grid", window=not entry.choice.sizes["window"]))


def ekf(contest: Contest) -> None:
    _one_gaussian(contest, "ekf", [None])


def ukf(contest: Contest) -> None:
    rules = (CUBATURE, UNSCENTED, GAUSS_HERMITE)
    _one_gaussian(contest, "ukf", [r for r in rules if not rule_obstacle(contest.model, r)])


def _one_gaussian(contest: Contest, method: str, rules: Iterable[str | None]) -> None:
    for sizes, design in _affordable(contest, method, ({"rule": rule} for rule in rules)):
        contest.progress(f"Trying: {design.summary()}", None)
        score, doubt = contest.examiner.examine(design)
        misshapen = None if doubt else shape_doubt(contest.model, contest.judge)
        doubt = doubt or misshapen or straying_doubt(design)
        choice = Choice(method, sizes, score, contest.judge.notes)
        contest.enter(Entry(choice, design, doubt, partial=bool(doubt)))
        if misshapen or not doubt:
            return


def gsf(contest: Contest) -> None:
    for manner in MANNERS:
        if not (contest.leader and contest.leader.choice.method == "gsf"):
            plain = {"rule": UNSCENTED, "manner": manner}
            _ladder(contest, "gsf", (plain | {"components": count} for count in _COMPONENTS))


def particle(contest: Contest) -> None:
    options = contest.model.options
    counts = sorted({min(round(k * 8 / options.accuracy**2), _MOST_PARTICLES) for k in _PARTICLES})
    _ladder(contest, "particle", ({"particles": max(n, 16), "seed": options.seed} for n in counts))


def _ladder(contest: Contest, method: str, rungs: Iterable[dict[str, Any]]) -> None:
    """The lowest rung that passes, if the highest that could win gets through a trial or two."""
    if not (ladder := list(_affordable(contest, method, rungs))):
        return
    examiner, (sizes, design) = contest.examiner, ladder[-1]
    contest.progress(f"Trying: {design.summary()}", None)
    score, doubt = examiner.screen(design)
    for sizes, design in () if doubt else ladder:  # noqa: B007 (the last one tried is entered)
        contest.progress(f"Trying: {design.summary()}", None)
        score, doubt = examiner.examine(design)
        if not doubt:
            break
    choice = Choice(method, sizes, score, contest.judge.notes)
    contest.enter(Entry(choice, design, doubt, partial=bool(doubt)))


def _affordable(
    contest: Contest, method: str, rungs: Iterable[dict[str, Any]]
) -> Iterator[tuple[dict[str, Any], Design]]:
    """Of rungs in rising cost. The first filter of all is tried, to see how near it comes."""
    check_ranges(contest.model, contest.format)
    for index, rung in enumerate(rungs):
        exempt = not (index or contest.entries)
        # The plainest integration bounds the cost before any finer filter has to run.
        if exempt or contest.could_win(contest.build(method, {"order": 1, **rung})):
            substeps, order = contest.judge.integration
            sizes = {"substeps": substeps, "order": order, **rung}
            if contest.could_win(design := contest.build(method, sizes)) or exempt:
                yield sizes, design
                continue
        if not index:
            contest.too_dear(method)
        return


def legendre(contest: Contest) -> None:
    _spectral(contest, "legendre")


def hermite(contest: Contest) -> None:
    _spectral(contest, "hermite")


def _spectral(contest: Contest, method: str) -> None:
    """Sized in full only if the largest basis that could win is accurate."""
    rank = len(contest.model.states)
    # Where even the grid is inaccurate, so is every basis that a chip can hold.
    hopeless = any(entry.choice.method == "grid" and entry.doubt for entry in contest.entries)
    counts = [
        count
        for count in range(_FEWEST_FUNCTIONS, _MOST_FUNCTIONS // rank + 1)
        if 400 + count**rank * (140 + 4 * count * rank) <= contest.ceiling()
        and count**rank * contest.format.info.bits / 4 <= contest.room()
    ]
    if hopeless:
        return
    if not counts:
        contest.too_dear(method)
        return
    if _reaches_edges(contest):
        contest.rule_out(method, AT_EDGES)
        return
    choice = contest.size(method, basis=(counts[-1],))
    if choice.score.worst <= contest.model.options.accuracy and not choice.notes:
        choice = contest.size(method)
    if choice.notes:
        contest.rule_out(method, "does not hold every simulated run")
    elif choice.score.instructions > contest.ceiling():
        contest.too_dear(method)
    elif struct_bytes(contest.build(method, choice.sizes)) > contest.room():
        contest.rule_out(method, "would take more RAM")
    else:
        contest.enter_sized(choice)
