"""What the three Gaussian methods share in choosing their sizes."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace

from yaugen.codegen.gaussian.design import GaussianDesign, Sizes
from yaugen.codegen.gaussian.integration import MOST_SUBSTEPS
from yaugen.codegen.gaussian.rules import rule_obstacle
from yaugen.codegen.methods import Choice
from yaugen.codegen.model.types import GaussianSensor, Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.particle.judging import Judge, judge_of, shortened
from yaugen.codegen.progress import Progress
from yaugen.codegen.trials import MARGIN, Score, measure
from yaugen.codegen.variables import check_ranges

WORTHWHILE = 0.8  # a dearer filter that still misses must cut the error to this share
_SECONDS = 2.0  # for one candidate


def sensor_obstacle(model: Model) -> str | None:
    for sensor in model.sensors:
        if not isinstance(sensor, GaussianSensor):
            return (
                f"a Gaussian filter needs `value` and `noise`, and the sensor '{sensor.name}' has "
                "a log_likelihood. Use the method particle or grid, which take any sensor."
            )
    return None


@dataclass(frozen=True)
class Candidate:
    sizes: Sizes
    score: Score


class Sizer:
    """Refuses a model that the method cannot take."""

    def __init__(
        self, method: str, model: Model, number_format: Format, progress: Progress
    ) -> None:
        if reason := sensor_obstacle(model):
            raise model.error("sensors", reason)
        if method != "ekf" and (reason := rule_obstacle(model, model.options.rule)):
            raise model.error("filter.rule", reason)
        check_ranges(model, number_format)
        self.method, self.model, self.format, self.progress = method, model, number_format, progress
        self.judge: Judge = judge_of(model, progress)
        self.plain = Sizes(*self.judge.integration)

    def trial(self, sizes: Sizes) -> Candidate:
        design = GaussianDesign(self.method, self.model, self.format, sizes)
        self.progress(f"Trying: {design.summary()}", None)
        trials = shortened(self.judge.trials, _SECONDS / _reference_seconds(design))
        return Candidate(sizes, measure(design, trials))

    def meets(self, candidate: Candidate) -> bool:
        return candidate.score.worst <= self.judge.target(MARGIN * self.model.options.accuracy)

    def better(self, cheap: Candidate, dear: Candidate) -> Candidate:
        helps = dear.score.worst < WORTHWHILE * cheap.score.worst
        return dear if self.meets(dear) or helps else cheap

    def with_enough_substeps(self, best: Candidate) -> Candidate:
        """Doubles them while that helps, since noise and drift also mix within a step."""
        design = GaussianDesign(self.method, self.model, self.format, best.sizes)
        if self.model.options.substeps or not design.motion.step.gradual:
            return best
        # A filter that is far off has the wrong shape, and a better score would be luck.
        while (
            not self.meets(best) and best.score.worst < 0.5 and best.sizes.substeps < MOST_SUBSTEPS
        ):
            finer = self.trial(replace(best.sizes, substeps=2 * best.sizes.substeps))
            if self.better(best, finer) is best:
                break
            best = finer
        return best

    def choice(self, best: Candidate, advice: str) -> Choice:
        notes = self.judge.notes
        if not best.score.worst <= self.judge.target(self.model.options.accuracy):
            notes += (
                f"The {self.method} misses the accuracy: its mean is {best.score.deviation:.3g} "
                f"standard deviations from that of {self.judge.name}. {advice}",
            )
        return Choice(self.method, asdict(best.sizes), best.score, notes)


def _reference_seconds(design: GaussianDesign) -> float:
    """A rough time for a step in NumPy. It is never measured, so that sizing is reproducible."""
    one = replace(design.sizes, components=1)
    single = GaussianDesign(design.method, design.model, design.format, one)
    seconds = 4e-5 + 8e-8 * single.instructions() + 3e-5 * bool(design.rule) * len(design.sensors)
    if not design.is_sum:
        return seconds
    count, states = design.sizes.components, len(design.model.states)
    regrouping = states * (1e-4 * math.log2(count) + 1e-8 * count**2)
    return 2.5 * seconds + (1 + design.sizes.rounds) * regrouping
