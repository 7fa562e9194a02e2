"""Says why a filter won, what came second, and what to change where none will do."""

from dataclasses import replace

from yaugen.codegen.auto.contest import AT_EDGES, TOO_DEAR, Contest, Entry
from yaugen.codegen.judging import standards
from yaugen.codegen.judging.budgets import DEFAULT_TARGET, budgets_of, deadline_of
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.gaussian.grain import grain_of
from yaugen.codegen.model.types import Model

_WIDE = 2  # grains


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def demands(model: Model) -> str:
    text = f"the accuracy {model.options.accuracy:g}"
    return f"{text} within {limits(model)}" if budgets_of(model) else text


def limits(model: Model) -> str:
    cycles, others = deadline_of(model), budgets_of(model).keys() - {"cycles"}
    parts = [f"{cycles:,} cycles"] * bool(cycles) + ["the budgets"] * bool(others)
    return f"{listed(parts)} on {model.options.target or DEFAULT_TARGET}"


def explained(contest: Contest, entry: Entry, why: str) -> Choice:
    method = entry.choice.method
    clauses, shared = [], dict[str, list[str]]()
    for name, loss in contest.losses.items():
        if name != method and loss in (AT_EDGES, TOO_DEAR):
            shared.setdefault(loss, []).append(name)
        elif name != method:
            clauses.append(f"{name} {loss}")
    losses = "; ".join(clauses + [f"{listed(names)} {loss}" for loss, names in shared.items()])
    reason = f"auto chose {method}, {why}{losses and ': '}{losses}."
    return replace(entry.choice, reason=reason, runner_up=_runner_up(contest, entry))


def why_no_dearer(contest: Contest, entry: Entry) -> str:
    if standards.is_trusted(entry.choice.score):
        text = "since its error is within 2% of the optimal filter's"
    else:
        text = "since no filter tried has a clearly smaller error against the truth"
    return f"{text}, and a closer one would not earn its cost (state `accuracy` to insist)"


def _runner_up(contest: Contest, winner: Entry) -> str:
    """The best that is cheaper, or else the cheapest that is dearer."""
    others = [e for e in contest.entries if e.design.summary() != winner.design.summary()]
    if not others:
        return ""
    if cheaper := [entry for entry in others if entry.cost < winner.cost]:
        other = min(cheaper, key=lambda entry: standards.distance(entry.choice.score))
    else:
        other = min(others, key=lambda entry: entry.cost)
    score, own, summary = other.choice.score, winner.choice.score, other.design.summary()
    if score.truth and own.truth and not score.truth.trusted:
        worth = f"had {score.truth.excess / own.truth.excess:.3g} times the error"
    else:
        worth = f"was off by {score.worst:.2g} against {own.worst:.2g}"
    worth += (
        f", and was lost in {score.truth.lost} of {score.truth.runs} runs"
        if score.truth and score.truth.lost
        else ""
    )
    return (
        f"{other.choice.method} ({summary[0].lower()}{summary[1:]}) costs about "
        f"{other.cost / winner.cost:,.2f} times as much. In sizing it {worth}."
    )


def _nearest_over(contest: Contest) -> str | None:
    if not (over := [entry for entry in contest.entries if contest.is_known_over(entry)]):
        return None
    entry = min(over, key=lambda entry: max(e.used / e.allowed for e in contest.excesses(entry)))
    return f"{entry.choice.method}, with {listed([str(e) for e in contest.excesses(entry)])}"


def none_fits(contest: Contest) -> str:
    nearest = _nearest_over(contest)
    return (
        f"no filter fits {limits(contest.model)}."
        + (f" The nearest is {nearest}." if nearest else "")
        + " Allow more, lengthen dt, or take states or sensors out of the model."
    )


def none_meets(contest: Contest, rough: Entry | None) -> str:
    """`rough` is the most accurate filter within the budgets."""
    text = f"no filter meets {demands(contest.model)}."
    if nearest := _nearest_over(contest):
        text += f" The nearest that is accurate is {nearest}."
    if not rough:
        return f"{text} Raise the budget, or ask for less accuracy."
    return (
        f"{text} The nearest within the budgets is {rough.choice.method}, which is off by "
        f"{rough.choice.score.worst:.2g}. Raise the budget, ask for less accuracy, or name a "
        "method."
    )


def what_would_help(model: Model) -> str:
    """Where a deadline keeps a filter from the accuracy."""
    wide = [
        state.name
        for state, grain in zip(model.states, grain_of(model).whole, strict=True)
        if state.prior_std > _WIDE * grain
    ]
    text = f"It is the most accurate filter that fits {limits(model)}. More cycles would help"
    return text + (f", and so would a narrower prior on {listed(wide)}." if wide else ".")
