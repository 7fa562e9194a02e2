"""Runs the contest, and picks its winner."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from yaugen.codegen.auto import contenders, deadline, reasons
from yaugen.codegen.auto.contest import UNEARNED, Contest, Entry, has_one_state
from yaugen.codegen.auto.kalman import enter_direct, enter_ekf
from yaugen.codegen.judging import standards
from yaugen.codegen.judging.budgets import CannotMeasure, Meter, budgets_of, deadline_of
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.referee.kalman import kalman_of
from yaugen.codegen.methods.registry import AUTO, METHODS, method_named
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress

# The methods that read each size, the likeliest first.
_READERS = {
    "nodes": ("grid", "direct"),
    "resolution": ("grid",),
    "window": ("grid", "hermite"),
    "axes": ("grid",),
    "realtime": ("grid",),
    "basis": ("legendre", "hermite"),
    "offline_basis": ("legendre",),
    "variant": ("legendre", "hermite"),
    "sparse": ("hermite",),
    "components": ("direct", "gsf"),
    "rule": ("ukf", "gsf"),
    "iterations": ("ekf", "ukf", "gsf"),
    "particles": ("particle",),
    "resampling": ("particle",),
}
# The cheap ones come first, since a leader's cost spares most of the work on the others.
_CONTENDERS: tuple[tuple[str, Callable[[Contest], None]], ...] = (
    ("direct", contenders.exact_direct),
    ("gsf", contenders.one_gaussian),
    ("grid", contenders.early_grid),
    ("gsf", contenders.gsf),
    ("grid", contenders.late_grid),
    ("direct", contenders.refitted_direct),
    ("legendre", contenders.legendre),
    ("hermite", contenders.hermite),
    ("particle", contenders.particle),
)


def choose(
    model: Model, number_format: Format, progress: Progress, meter: Meter | None = None
) -> Choice:
    """For `auto`, and for any method under a deadline."""
    contest, keys = Contest(model, number_format, progress, meter), _sizes_given(model)
    if model.options.method != AUTO:
        return _by_deadline(contest, [model.options.method])
    if not keys and (choice := _by_kalman(contest)):
        return choice
    contest = Contest(model, number_format, progress, meter)
    if deadline_of(model):
        fitting = [
            name for name in METHODS if name != AUTO and not method_named(name).obstacle(model)
        ]
        return _by_deadline(contest, _readers(model, keys)[:1] if keys else fitting or ["grid"])
    if keys:
        return _by_sizes(contest, keys)
    refusals = dict[str, YaugenError]()
    for method, contend in _CONTENDERS:
        applies = method_named(method).obstacle(model) is None
        if applies and (refusal := _give_chance(contest, contend)):
            refusals[method] = refusal
    if (earned := _earned(contest)) and earned is not contest.leader:
        return reasons.explained(contest, earned, reasons.why_no_dearer(contest, earned))
    if contest.leader:
        return reasons.explained(
            contest, contest.leader, f"the cheapest that meets {reasons.demands(model)}"
        )
    if not contest.entries:
        if refusals:  # the others fail for the same cause, and the grid says what to change
            raise refusals.get("grid") or next(iter(refusals.values()))
        contest.enter_sized(contest.size("grid"))  # which refuses, and says why
    return _nearest(contest)


def _give_chance(contest: Contest, contend: Callable[[Contest], None]) -> YaugenError | None:
    """A method may find only while sizing that it cannot take the model. The others go on."""
    try:
        contend(contest)
    except CannotMeasure:
        raise
    except YaugenError as refusal:
        return refusal
    return None


def _earned(contest: Contest) -> Entry | None:
    """The best buy, among the leader and the filters that are as good against the truth."""
    while good := contest.good_enough():
        most = UNEARNED * good[0].cost
        rivals = [entry for entry in good if entry.cost < most]
        if (leader := contest.leader) and leader.cost < most:
            if has_one_state(contest.model):
                break
            rivals.append(leader)
        best = min(rivals, key=lambda entry: entry.worth)
        if not contest.excesses(best):
            return best
    return None


def _sizes_given(model: Model) -> list[str]:
    given = [key for key in _READERS if getattr(model.options, key) not in (None, ())]
    return [key for key in given if key != "realtime" or model.options.realtime]


def _readers(model: Model, keys: list[str]) -> list[str]:
    """One method that reads all these sizes, or else one for each."""

    def first(methods: tuple[str, ...]) -> str:
        """If none applies, the likeliest says why."""
        return next((m for m in methods if not method_named(m).obstacle(model)), methods[0])

    shared = tuple(m for m in _READERS[keys[0]] if all(m in _READERS[key] for key in keys))
    return [first(shared)] if shared else list(dict.fromkeys(first(_READERS[k]) for k in keys))


def _by_sizes(contest: Contest, keys: list[str]) -> Choice:
    for method in _readers(contest.model, keys):
        contest.enter_sized(contest.size(method))
    if not contest.leader and budgets_of(contest.model):
        return _nearest(contest)
    entry = contest.leader or min(contest.entries, key=lambda entry: entry.choice.score.worst)
    verb = "is" if len(keys) == 1 else "are"
    return reasons.explained(contest, entry, f"since {reasons.listed(keys)} {verb} given")


def _by_kalman(contest: Contest) -> Choice | None:
    """None if the model is not linear, its ranges matter, or the format cannot hold the filter."""
    model = contest.model
    contest.progress("Looking for an exact Kalman filter", None)
    if not (kalman := kalman_of(model)):
        return None
    for method, enter in (("ekf", enter_ekf), ("direct", enter_direct)):
        if method_named(method).obstacle(model) is None:
            _give_chance(contest, lambda contest, enter=enter: enter(contest, kalman))  # type: ignore[misc]
    if not contest.leader:
        return _nearest(contest) if any(map(contest.is_known_over, contest.entries)) else None
    choice = reasons.explained(
        contest, contest.leader, "since a linear model's Kalman filter is exact"
    )
    if kalman.near_edges < 0.005:
        return choice
    edges = (
        f" It does not enforce the ranges: {kalman.near_edges:.0%} of simulated steps come near "
        "an edge, and its deviation leaves that out."
    )
    return replace(choice, reason=choice.reason + edges)


def _by_deadline(contest: Contest, methods: list[str]) -> Choice:
    model = contest.model
    if len(methods) == 1 and method_named(methods[0]).obstacle(model):
        contest.size(methods[0])  # which refuses, and says why
    if not (entry := deadline.most_accurate(contest, methods)):
        raise model.error("filter", reasons.none_fits(contest))
    why = f"the most accurate whose bound fits {reasons.limits(model)}"
    choice = reasons.explained(contest, entry, why)
    reason = choice.reason if model.options.method == AUTO else ""
    return replace(choice, reason=reason, advice=reasons.what_would_help(model))


def _nearest(contest: Contest) -> Choice:
    """With no budgets, the least inaccurate of all that were tried. A budget is never broken."""
    model = contest.model
    if (
        len(contest.entries) > 1
    ):  # the grid and others have scores of their own, which do not compare
        contest.entries = [
            replace(e, choice=contest.graded(e.choice)) if e.doubt else e for e in contest.entries
        ]
    if budgets_of(model):
        rough = [entry for entry in contest.entries if entry.doubt and not contest.excesses(entry)]
        raise model.error(
            "filter", reasons.none_meets(contest, _least_wrong(rough) if rough else None)
        )
    why = f"which comes nearest, since no method is sure to meet {reasons.demands(model)}"
    return reasons.explained(contest, _least_wrong(contest.entries), why)


def _least_wrong(entries: list[Entry]) -> Entry:
    """The cheapest that no other clearly beats."""
    best = min((entry.choice.score for entry in entries), key=standards.distance)
    near = [entry for entry in entries if not standards.gains(best, entry.choice.score)]
    return min(near, key=lambda entry: entry.cost)
