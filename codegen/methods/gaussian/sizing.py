"""What the three Gaussian methods share in choosing their sizes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace

import numpy as np

from yaugen.codegen.filtering.variables import check_ranges
from yaugen.codegen.judging import standards
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.judging.trials import MARGIN, Score
from yaugen.codegen.methods.gaussian import cost
from yaugen.codegen.methods.gaussian.blueprint import Sizes
from yaugen.codegen.methods.gaussian.design import GaussianDesign
from yaugen.codegen.methods.gaussian.integration import MOST_SUBSTEPS
from yaugen.codegen.methods.referee.judge import judge_of
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.support.progress import Progress


def sensor_obstacle(model: Model) -> str | None:
    for sensor in model.sensors:
        if not isinstance(sensor, GaussianSensor):
            return (
                f"this filter needs `value` and `noise`, and the sensor '{sensor.name}' has "
                "a log_likelihood. Use the method gsf, grid or particle, which take any sensor."
            )
    return None


@dataclass(frozen=True)
class Candidate:
    design: GaussianDesign
    score: Score
    in_use: float  # components, on average

    @property
    def sizes(self) -> Sizes:
        return self.design.sizes

    @property
    def longest(self) -> float:
        return cost.instructions(self.design)


class Sizer:
    """Builds and grades candidates, each once."""

    def __init__(self, model: Model, number_format: Format, progress: Progress) -> None:
        check_ranges(model, number_format)
        self.model, self.format, self.progress = model, number_format, progress
        self.judge = judge_of(model, progress)
        self.plain = Sizes(*self.judge.integration, iterations=model.options.iterations or 1)
        self.tried: dict[tuple[str, Sizes], Candidate] = {}
        self._built: dict[tuple[str, Sizes], GaussianDesign] = {}

    def build(self, method: str, sizes: Sizes) -> GaussianDesign:
        if (key := (method, sizes)) not in self._built:
            self._built[key] = GaussianDesign(method, self.model, self.format, sizes)
        return self._built[key]

    def trial(self, method: str, sizes: Sizes) -> Candidate:
        if (key := (method, sizes)) not in self.tried:
            design = self.build(method, sizes)
            self.progress(f"Trying: {design.summary()}", None)
            # A sum is seldom full, and all candidates should see the same runs.
            score, tracks = self.judge.grade(design, cost.instructions(design) / 4)
            in_use = float(np.mean([track.in_use for track in tracks]))
            score = replace(score, instructions=cost.instructions(design, in_use))
            self.tried[key] = Candidate(design, score, in_use)
        return self.tried[key]

    def one_component(self) -> Sizes:
        rule = self.model.options.rule
        return replace(self.plain, rule=rule, secants=not rule)

    def meets(self, candidate: Candidate) -> bool:
        target = self.judge.target(MARGIN * self.model.options.accuracy)
        return standards.meets(candidate.score, target)

    def better(self, old: Candidate, new: Candidate) -> Candidate:
        """One that costs as much or more must be clearly closer."""
        if new.longest < old.longest:
            return min(new, old, key=lambda candidate: standards.distance(candidate.score))
        return new if self.meets(new) or standards.gains(new.score, old.score) else old

    def with_enough_substeps(self, best: Candidate) -> Candidate:
        """Doubles them while that helps, since noise and drift also mix within a step."""
        while not self.meets(best) and (sizes := more_substeps(best)):
            if self.better(best, finer := self.trial(best.design.method, sizes)) is best:
                break
            best = finer
        return best

    def choice(self, best: Candidate, advice: str = "") -> Choice:
        return Choice(best.design.method, asdict(best.sizes), best.score, advice=advice)


def more_substeps(best: Candidate) -> Sizes | None:
    design, count = best.design, best.sizes.substeps
    if design.model.options.substeps or not design.motion.step.gradual:
        return None
    helps = best.score.worst < standards.FAR_OFF and count < MOST_SUBSTEPS
    return replace(best.sizes, substeps=2 * count) if helps else None


def cheapest(
    candidates: Iterable[Candidate], suits: Callable[[Candidate], bool]
) -> Candidate | None:
    return min(filter(suits, candidates), key=lambda each: each.longest, default=None)
