"""Which states need an axis of the grid, and which can do with less."""

from collections.abc import Collection
from dataclasses import dataclass

from yaugen.codegen.expressions.graph import ZERO, affine
from yaugen.codegen.methods.grid.sizes import LINEAR_LIMIT
from yaugen.codegen.model.types import GaussianSensor, Model, State

MOST_AXES = 4
MOST_LINEAR = 6
_ROOM = 3.5  # prior standard deviations that a linear state needs inside its range


@dataclass(frozen=True)
class Roles:
    axes: tuple[State, ...]
    linear: tuple[State, ...]  # Gaussian given the axes: a mean and a covariance at each node
    known: tuple[State, ...]  # one number

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The stored entries of the linear states' covariance."""
        return [(i, j) for i in range(len(self.linear)) for j in range(i + 1)]

    @property
    def planes(self) -> int:
        """Numbers at each node: mass, then means, then covariances."""
        return 1 + len(self.linear) + len(self.pairs)

    @property
    def are_coupled(self) -> bool:
        """Whether an axis moves a linear state, or a linear state an axis."""
        pairs = ((axis, state) for axis in self.axes for state in self.linear)
        return any(a.name in s.dynamics.symbols or s.name in a.dynamics.symbols for a, s in pairs)

    @property
    def others(self) -> str:
        """The states with no axis, as the end of a sentence."""
        groups = (self.linear, "linear"), (self.known, "known exactly")
        return "".join(
            f"; {', '.join(s.name for s in states)} {role}" for states, role in groups if states
        )

    def covariance_plane(self, i: int, j: int) -> int:
        return 1 + len(self.linear) + self.pairs.index((max(i, j), min(i, j)))

    def plane_bounds(self, plane: int) -> tuple[float, float]:
        """Wide limits, so that unstable dynamics with no readings stay finite."""
        if plane <= len(self.linear):
            return -LINEAR_LIMIT, LINEAR_LIMIT
        i, j = self.pairs[plane - 1 - len(self.linear)]
        return 0.0 if i == j else -(LINEAR_LIMIT**2), LINEAR_LIMIT**2


def assign_roles(
    model: Model, on_axes: Collection[str], most_linear: int = MOST_LINEAR, drives: bool = False
) -> Roles:
    """The fewest axes that include `on_axes`. With `drives`, linear states may move an axis."""
    known = _known_states(model, on_axes)
    uncertain = [state for state in model.states if state not in known]
    if not uncertain:
        raise model.error(
            "states", "every state is known exactly. Give one some noise or a prior std."
        )
    find = _drivers if drives else _linear_states
    linear = find(model, uncertain, on_axes)
    if len(linear) == len(uncertain):
        # A linear model: the grid still needs one axis, and whatever drives that one.
        choices = (find(model, uncertain, [state.name]) for state in uncertain)
        linear = max(choices, key=len)
    axes = [state for state in uncertain if state not in linear]
    if len(axes) > MOST_AXES or len(linear) > most_linear:
        raise model.error(
            "states",
            f"the grid takes {MOST_AXES} axes and {most_linear} linear states at most, and this "
            f"model has {len(axes)} ({', '.join(s.name for s in axes)}) and {len(linear)}. "
            "Turn a state into an input, or split the model.",
        )
    return Roles(tuple(axes), tuple(linear), tuple(known))


def given_nodes(model: Model, roles: Roles) -> tuple[int, ...] | None:
    nodes, rank = model.options.nodes, len(roles.axes)
    if nodes and len(nodes) not in (1, rank):
        names = ", ".join(state.name for state in roles.axes)
        raise model.error(
            "filter.nodes", f"give one count, or one for each axis. The axes are: {names}."
        )
    return nodes * (rank // len(nodes)) if nodes else None


def _known_states(model: Model, on_axes: Collection[str]) -> list[State]:
    known = [
        state
        for state in model.states
        if state.noise is ZERO and state.prior and not state.prior.std and state.name not in on_axes
    ]
    while True:
        others = {state.name for state in model.states if state not in known}
        kept = [state for state in known if state.dynamics.symbols.isdisjoint(others)]
        if kept == known:
            return known
        known = kept


def _linear_states(model: Model, uncertain: list[State], on_axes: Collection[str]) -> list[State]:
    linear: list[State] = []
    candidates = [s for s in uncertain if s.name not in on_axes and _has_room(s)]
    # A linear state may drive only linear states, so each comes with all that it drives.
    for state in candidates:
        group = [*linear, state] if state not in linear else linear
        while driven := [s for s in uncertain if s not in group and _tied(model, s, group)]:
            group = group + driven
        if all(s in candidates for s in group) and _is_linear(model, group):
            linear = group
    return [state for state in uncertain if state in linear]


def _drivers(model: Model, uncertain: list[State], on_axes: Collection[str]) -> list[State]:
    linear: list[State] = []
    for state in uncertain:
        group = [*linear, state]
        if state.name not in on_axes and _has_room(state) and _is_linear(model, group):
            names = [each.name for each in group]
            linear = group if all(affine(s.dynamics, names) for s in uncertain) else linear
    return linear


def _has_room(state: State) -> bool:
    if state.periodic or state.prior is None:
        return False
    reach = _ROOM * state.prior.std
    return state.low < state.prior.mean - reach and state.prior.mean + reach < state.high


def _tied(model: Model, state: State, group: list[State]) -> bool:
    """Whether the group drives `state`, or shares noise with it."""
    correlation = model.state_correlation[model.states.index(state)]
    return any(
        other.name in state.dynamics.symbols or correlation[model.states.index(other)]
        for other in group
    )


def _is_linear(model: Model, group: list[State]) -> bool:
    names = [state.name for state in group]
    must_be_affine = [state.dynamics for state in group]
    must_be_free = [state.noise for state in model.states]
    for sensor in model.sensors:
        if isinstance(sensor, GaussianSensor):
            must_be_affine.append(sensor.residual)
        else:
            must_be_free.append(sensor.log_likelihood)
    return all(expr.symbols.isdisjoint(names) for expr in must_be_free) and all(
        affine(expr, names) for expr in must_be_affine
    )
