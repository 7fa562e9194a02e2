"""Builds candidates, and has the judge grade each one once."""

from dataclasses import dataclass, replace

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.judging import standards
from yaugen.codegen.judging.runs import WORK
from yaugen.codegen.judging.trials import MARGIN, Score
from yaugen.codegen.methods.grid.roles import Roles, given_nodes
from yaugen.codegen.methods.realtime.design import realtime_design
from yaugen.codegen.methods.realtime.guesses import Guesses
from yaugen.codegen.methods.realtime.sizes import Sizes
from yaugen.codegen.methods.referee.judge import Judge
from yaugen.codegen.numerics.formats import F64, Format
from yaugen.codegen.plan.design import PlannedDesign
from yaugen.codegen.support.progress import Progress

_MOST_TRIALS, _MOST_WORK = 30, 8 * WORK


@dataclass(frozen=True)
class Candidate:
    sizes: Sizes
    score: Score
    passes: bool
    is_coarse: bool  # in some step

    @property
    def cost(self) -> float:
        return self.score.instructions

    @property
    def distance(self) -> float:
        return standards.distance(self.score)

    @property
    def is_far_off(self) -> bool:
        return standards.is_trusted(self.score) and self.distance > standards.FAR_OFF

    def beats(self, other: "Candidate") -> bool:
        return self.passes or standards.gains(self.score, other.score)


class Trials:
    """`ceiling` is the most instructions that a step may be estimated at."""

    def __init__(
        self, judge: Judge, roles: Roles, number_format: Format, ceiling: float, progress: Progress
    ) -> None:
        self._judge, self.model, self.roles, self._progress = judge, judge.model, roles, progress
        self.format, self.ceiling, self.guesses = number_format, ceiling, Guesses(judge, roles)
        self.given_nodes = given_nodes(self.model, roles)
        self.target = judge.target(MARGIN * self.model.options.accuracy)
        self._work = 0.0
        self._designs: dict[Sizes, PlannedDesign] = {}
        self._tried: dict[Sizes, Candidate] = {}

    @property
    def has_time(self) -> bool:
        """Work is budgeted by counting, so that the choice does not depend on the machine."""
        return len(self._tried) < _MOST_TRIALS and self._work < _MOST_WORK

    def _design(self, sizes: Sizes) -> PlannedDesign:
        if sizes not in self._designs:
            self._designs[sizes] = realtime_design(self.model, self.format, sizes)
        return self._designs[sizes]

    def cost(self, sizes: Sizes) -> float:
        return self._design(sizes).instructions

    def run(self, sizes: Sizes) -> Candidate:
        if sizes not in self._tried:
            design = stand_in = self._design(sizes)
            self._progress(f"Trying: {design.summary()}", None)
            if self.format.fixed and not sizes.short:  # floats do as well, in far less time
                stand_in = realtime_design(self.model, F64, sizes)
            score, tracks = self._judge.grade(stand_in, stand_in.instructions)
            self._work += score.steps * stand_in.instructions
            score = replace(score, instructions=design.instructions)
            is_coarse = any((track.statuses & Status.COARSE.value).any() for track in tracks)
            self._tried[sizes] = Candidate(sizes, score, self._passes(score), is_coarse)
        return self._tried[sizes]

    def _passes(self, score: Score) -> bool:
        if standards.is_trusted(score):
            return standards.meets(score, self.target)
        return standards.is_serviceable(score) and standards.distance(score) <= standards.AS_GOOD**2
