"""Runs the contest, and says why its winner won or what came nearest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from yaugen.codegen.auto import contenders
from yaugen.codegen.auto.budgets import DEFAULT_TARGET, CannotMeasure, Meter, budgets_of, excesses
from yaugen.codegen.auto.contest import AT_EDGES, TOO_DEAR, Contest, Entry
from yaugen.codegen.auto.kalman import Kalman, is_linear_gaussian
from yaugen.codegen.errors import YaugenError
from yaugen.codegen.methods import Choice, method_named
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.particle.judging import shortened
from yaugen.codegen.progress import Progress
from yaugen.codegen.trials import measure

# The methods that read each size, the likeliest first.
_READERS = {
    "nodes": ("grid", "direct"),
    "resolution": ("grid",),
    "window": ("grid", "hermite"),
    "axes": ("grid",),
    "basis": ("legendre", "hermite"),
    "offline_basis": ("legendre",),
    "variant": ("legendre", "hermite"),
    "sparse": ("hermite",),
    "components": ("direct", "gsf"),
    "rule": ("ukf", "gsf"),
    "particles": ("particle",),
    "resampling": ("particle",),
}
# The cheap ones come first, since a leader's cost spares most of the work on the others.
_CONTENDERS: tuple[tuple[str, Callable[[Contest], None]], ...] = (
    ("direct", contenders.exact_direct),
    ("ekf", contenders.ekf),
    ("ukf", contenders.ukf),
    ("grid", contenders.grid),
    ("direct", contenders.refitted_direct),
    ("gsf", contenders.gsf),
    ("legendre", contenders.legendre),
    ("hermite", contenders.hermite),
    ("particle", contenders.particle),
)
_RESCORED_STEPS = 500
_AS_GOOD = 1.2  # times the least error, where no filter meets the accuracy


def choose(
    model: Model, number_format: Format, progress: Progress, meter: Meter | None = None
) -> Choice:
    contest = Contest(model, number_format, progress, meter)
    if sizes := _sizes_given(model):
        return _by_sizes(contest, sizes)
    if is_linear_gaussian(model) and (choice := _by_kalman(contest)):
        return choice
    contest, refusals = Contest(model, number_format, progress, meter), dict[str, YaugenError]()
    for method, contend in _CONTENDERS:
        applies = method_named(method).obstacle(model) is None
        if applies and (refusal := _give_chance(contest, contend)):
            refusals[method] = refusal
    if contest.leader:
        return _explained(contest, contest.leader, f"the cheapest that meets {_demands(model)}")
    if "grid" in refusals and not any(entry.excesses for entry in contest.entries):
        raise refusals["grid"]  # the others fail for the same cause, and it says what to change
    if not contest.entries:
        if refusals:
            raise next(iter(refusals.values()))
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


def _sizes_given(model: Model) -> list[str]:
    return [key for key in _READERS if getattr(model.options, key) not in (None, ())]


def _by_sizes(contest: Contest, keys: list[str]) -> Choice:
    """One method that reads them all, or else the best of those that they name."""
    model = contest.model

    def first(methods: tuple[str, ...]) -> str:
        """If none applies, the likeliest says why."""
        return next((m for m in methods if not method_named(m).obstacle(model)), methods[0])

    shared = tuple(m for m in _READERS[keys[0]] if all(m in _READERS[key] for key in keys))
    methods = [first(shared)] if shared else list(dict.fromkeys(first(_READERS[k]) for k in keys))
    for method in methods:
        contest.enter_sized(contest.size(method))
    if contest.leader:
        entry = contest.leader
    elif budgets_of(model.options):
        return _nearest(contest)
    else:
        entry = min(contest.entries, key=lambda entry: entry.choice.score.worst)
    return _explained(contest, entry, f"since {_listed(keys)} {_is(keys)} given")


def _by_kalman(contest: Contest) -> Choice | None:
    """None if the ranges matter, or if the format cannot hold the Kalman filter."""
    model = contest.model
    contest.progress("Solving the Riccati equation", None)
    try:
        kalman = Kalman(model)
    except YaugenError:
        return None
    if kalman.ranges_matter:
        return None
    for method, contend in (("ekf", kalman.enter_ekf), ("direct", kalman.enter_direct)):
        if method_named(method).obstacle(model) is None:
            _give_chance(contest, contend)
    if not contest.leader:
        return _nearest(contest) if any(entry.excesses for entry in contest.entries) else None
    choice = _explained(contest, contest.leader, "since a linear model's Kalman filter is exact")
    if kalman.near_edges < 0.005:
        return choice
    edges = (
        f" It does not enforce the ranges: {kalman.near_edges:.0%} of simulated steps come near "
        "an edge, and its deviation leaves that out."
    )
    return replace(choice, reason=choice.reason + edges)


def _nearest(contest: Contest) -> Choice:
    """With no budgets, the least inaccurate filter. A budget is never broken."""
    model = contest.model
    if not budgets_of(model.options):
        grids = [entry for entry in contest.entries if entry.choice.method == "grid"]
        entry = _least_wrong([_in_full(contest, entry) for entry in grids or contest.entries])
        why = f"which comes nearest, since no method is sure to meet {_demands(model)}"
        return _explained(contest, entry, why)
    text = f"no filter meets {_demands(model)}."
    if over := [entry for entry in contest.entries if entry.excesses]:
        entry = min(over, key=lambda entry: max(e.used / e.allowed for e in entry.excesses))
        amounts = _listed([str(excess) for excess in entry.excesses])
        text += f" The nearest that is accurate is {entry.choice.method}, with {amounts}."
    rough = [e for e in contest.entries if e.doubt and not excesses(e.design, contest.meter)]
    if not rough:
        raise model.error("filter", f"{text} Raise the budget, or ask for less accuracy.")
    choice = _least_wrong([_in_full(contest, entry) for entry in rough]).choice
    raise model.error(
        "filter",
        f"{text} The nearest within the budgets is {choice.method}, which is off by "
        f"{choice.score.worst:.2g}. Raise the budget, ask for less accuracy, or name a method.",
    )


def _in_full(contest: Contest, entry: Entry) -> Entry:
    if not entry.partial:
        return entry
    score = measure(entry.design, shortened(contest.judge.trials, _RESCORED_STEPS))
    return replace(entry, choice=replace(entry.choice, score=score))


def _least_wrong(entries: list[Entry]) -> Entry:
    least = min(entry.choice.score.worst for entry in entries)
    near = [entry for entry in entries if not entry.choice.score.worst > _AS_GOOD * least]
    return min(near, key=lambda entry: entry.cost)


def _demands(model: Model) -> str:
    text = f"the accuracy {model.options.accuracy:g}"
    if budgets_of(model.options):
        text += f" within the budgets on {model.options.target or DEFAULT_TARGET}"
    return text


def _explained(contest: Contest, entry: Entry, why: str) -> Choice:
    method = entry.choice.method
    clauses, shared = [], dict[str, list[str]]()
    for name, loss in contest.losses.items():
        if name != method and loss in (AT_EDGES, TOO_DEAR):
            shared.setdefault(loss, []).append(name)
        elif name != method:
            clauses.append(f"{name} {loss}")
    losses = "; ".join(clauses + [f"{_listed(names)} {loss}" for loss, names in shared.items()])
    return replace(entry.choice, reason=f"auto chose {method}, {why}{losses and ': '}{losses}.")


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _is(words: list[str]) -> str:
    return "is" if len(words) == 1 else "are"
