"""Multiplies the density by one reading's likelihood, into the spare page, and says how it fits."""

from collections.abc import Mapping
from dataclasses import replace

from yaugen.codegen.filtering.decorrelation import decorrelation
from yaugen.codegen.filtering.variables import mix_symbol
from yaugen.codegen.methods.realtime.grid import Grid, Node, plain
from yaugen.codegen.methods.realtime.likelihoods import FARTHEST, Fit, Likelihood
from yaugen.codegen.plan.values import Binding, Number, Wanted, is_constant

_PARKED = 2.0**-10  # an exponent times this fits where a mass does
_WIDENED = 0.1  # the share of a posterior from which that counts
_PROBE_BITS = 5
MOST_LOG = 2.0**11


class Trial:
    """What weighing finds, before the reading is taken or refused."""

    def __init__(self, g: Grid) -> None:
        b = g.b
        self.total = b.scratch("trial_total", (), (0.0, g.most))
        self.fit = b.scratch("trial_fit", (), (0.0, g.most))  # exp(-innovation^2 / 2), nearly
        self.is_coarse = b.scratch("trial_is_coarse", (), (0, 1))
        # Integers take a factor out of the likelihood. These are the logarithms of what it lacks.
        limits = (-MOST_LOG, MOST_LOG) if g.m.format.fixed else (0.0, 0.0)
        self.fit_offset = b.scratch("trial_fit_offset", (), limits)
        self.offset = b.scratch("trial_offset", (), (-MOST_LOG, MOST_LOG))


class Weighing:
    def __init__(self, g: Grid, trial: Trial, index: int) -> None:
        self._g, self._trial, self._index = g, trial, index
        self.likelihood, sensor = Likelihood(g, index), g.model.sensors[index]
        self.earlier, self._mixing = decorrelation(g.model, index)
        # The sum is a smaller share of the peak where the reading narrows the density, by at most
        # the nodes on an axis. That matters only to a tight gate, or if it happens in every step.
        self._by_peaks = bool(sensor.gate or g.sizes.looks)
        self.row = [g.b.argument("row", (0, len(self._mixing) - 1))] * bool(self.earlier)
        comment = f"Weighs a reading of `{sensor.name}` into the spare page."
        self.run = g.b.procedure(f"weigh{index}", comment, self._weigh, "readings", *self.row)

    def _given(self, row: Number) -> dict[str, Binding]:
        """The reading; and those that share its noise. `row` has a bit for each one used."""
        g, sensors = self._g, self._g.model.sensors
        found = {sensors[self._index].name: g.books.reading(self._index)}
        for bit, k in enumerate(self.earlier):
            reading, is_used = g.books.reading(k), g.m.both(g.m.shift_down(row, bit), 1)
            found[sensors[k].name] = replace(reading, value=g.m.select(is_used, reading.value, 0))
        if self.earlier:
            table = g.b.table("mixing", self._mixing, "Makes a residual independent of those used.")
            for column, k in enumerate((*self.earlier, self._index)):
                found[mix_symbol(k)] = plain(table[row, column])
        return found

    def _weigh(self, row: Number = 0) -> None:
        g, b, m, trial, likelihood = self._g, self._g.b, self._g.m, self._trial, self.likelihood
        given, page = self._given(row), b.named("page", g.live.value)
        spare, limits = b.named("spare", 1 - page), (0.0, g.most)
        offset = g.worked_out(
            Wanted(likelihood.offset, MOST_LOG / 4, 2.0**-14), g.bound({}) | given, "offset"
        )
        offset, fit_at = m.clamp(offset, -MOST_LOG / 4, MOST_LOG / 4), self._fit
        if m.format.fixed:
            fit_at, least, lacking = self._surveyed(given, spare)
            trial.fit_offset.value, offset = -least, offset - least + lacking
        trial.offset.value = offset
        total, agreement, coarse, before, after = (
            b.local(name, 0.0, limits)
            for name in ("total", "agreement", "coarse", "before", "after")
        )
        with g.sweep("The mass times the likelihood.", likelihood.axes) as counters:
            node = tuple(counters)
            fit, mass = fit_at(node, given), g.positive(g.mass[page, *node])
            if fit.agreement is None and len(likelihood.axes) == g.rank:
                agreeing = m.bell(fit.exponent, g.share(mass, g.total.value))
            else:
                factor = m.bell(fit.exponent) if fit.agreement is None else fit.agreement
                agreeing = g.scaled(mass, factor)
            if likelihood.may_be_nan and not m.format.fixed:
                agreeing = m.maximum(m.unknown(agreeing), 0.0)
            agreeing = m.promise(agreeing, *limits, "no factor is above 1")
            product = agreeing * fit.height
            if likelihood.may_be_nan and not (m.format.fixed or is_constant(fit.height)):
                product = m.maximum(m.unknown(product), 0.0)
            product = b.named("product", m.promise(product, *limits, "nor is this one") + m.lift)
            g.mass[spare, *node] = product
            total.add((), product)
            agreement.add((), agreeing)
            before.write((), mass, "max")
            after.write((), agreeing, "max")
            coarse.add((), product, 0 if fit.widened is None else fit.widened)
        trial.total.value = total.value
        if self._by_peaks:
            trial.fit.value = m.quotient(
                after.value, g.share(before.value, g.total.value), 0.0, 1.0
            )
        else:
            trial.fit.value = total.value if is_constant(fit.height) else agreement.value
        if fit.widened is None:  # then the heights are 1 but for the widening
            trial.is_coarse.value = total.value < agreement.value * (1 - _WIDENED)
        else:
            trial.is_coarse.value = (
                coarse.value > total.value * _WIDENED if likelihood.widens else 0
            )

    def seek(self) -> None:
        """A box cannot spread over the range. It goes to the nodes that fit the reading best."""
        g, b, m, axes = self._g, self._g.b, self._g.m, self.likelihood.axes
        boxes = {a: g.boxes[a] for a in axes if g.boxes and g.boxes[a].nodes < g.boxes[a].stored}
        if not boxes:
            return
        given, best = self._given(0), b.local("best", 2**30, (0, 2**30))
        counts = {a: min(g.axes[a].nodes, 2**_PROBE_BITS) for a in axes}
        strides = {a: (g.boxes[a].stored - 1) * 16 // (counts[a] - 1) for a in axes}
        with b.sweep(
            "Tries nodes all over the range.", {f"j{a}": counts[a] for a in axes}
        ) as probes:
            stored = {a: j * strides[a] >> 4 for a, j in zip(axes, probes, strict=True)}
            fit = self.likelihood.at({a: g.boxes[a].ticks[stored[a]] for a in axes}, [], given)
            misfit = (
                fit.exponent
                if fit.agreement is None
                else m.reciprocal(fit.agreement + m.lift) * 0.01
            )
            # The misfit goes above the probe's number, so that one minimum finds both.
            key = m.whole(m.minimum(m.absolute(misfit) * 256.0, 2.0**19))
            for j in probes:
                key = key * 2**_PROBE_BITS + j
            best.write((), key, "min")
        for k, a in enumerate(reversed(axes)):
            probe = (best.value >> _PROBE_BITS * k) & (2**_PROBE_BITS - 1)
            g.boxes[a].centre_on(probe * strides[a] >> 4)

    def _fit(self, node: Node, given: Mapping[str, Binding]) -> Fit:
        g = self._g
        gaussian = g.gaussian(g.live_planes.value, node) if self.likelihood.absorbs else []
        fit = self.likelihood.at(g.positions(node), gaussian, given)
        for plane, entry in enumerate(fit.gaussian):
            g.planes[1 - g.live_planes.value, *node, plane] = entry
        return fit

    def _surveyed(
        self, given: Mapping[str, Binding], spare: Number
    ) -> tuple[Number, Number, Number]:
        """A word has no room for a poor fit, so a first pass finds the best one to measure from."""
        g, b, m, axes = self._g, self._g.b, self._g.m, self.likelihood.axes
        most, shape = m.bell_unit * FARTHEST**2 / 2, [g.axes[a].nodes for a in axes]
        least, tallest = b.local("least", most, (-most, most)), b.local("tallest", 0.0, None)
        with b.sweep("How each node fits.", {f"i{a}": g.axes[a].nodes for a in axes}) as counters:
            node = tuple(dict(zip(axes, counters, strict=True)).get(a, 0) for a in range(g.rank))
            fit = self._fit(node, given)
            exponent = b.named("exponent", m.clamp(fit.exponent, -most, most))
            g.mass[spare, *node] = exponent * _PARKED
            has_mass = g.mass[1 - spare, *node] > 0 if len(axes) == g.rank else 1
            least.write((), exponent, "min", has_mass)
            is_wide = m.is_wide(fit.height)
            if not is_constant(fit.height):
                heights = b.scratch(f"heights{self._index}", shape, None if is_wide else (0.0, 1.0))
                heights[tuple(counters)] = fit.height
                tallest.write((), fit.height, "max")
            if flags := not (fit.widened is None or is_constant(fit.widened)):
                widened = b.scratch(f"widened{self._index}", shape, (0, 1))
                widened[tuple(counters)] = fit.widened

        def fit_at(node: Node, _: object) -> Fit:
            own = tuple(node[a] for a in axes)
            parked = g.mass[spare, *(node[a] if a in axes else 0 for a in range(g.rank))]
            height = fit.height if is_constant(fit.height) else heights[own]
            height = m.quotient(height, tallest.value, 0.0, 1.0) if is_wide else height
            return Fit(
                parked * (1 / _PARKED) - least.value,
                None,
                height,
                widened[own] if flags else fit.widened,
            )

        return fit_at, least.value * (1 / m.bell_unit), m.log(tallest.value) if is_wide else 0.0
