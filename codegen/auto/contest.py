"""The filters that `auto` has tried so far, and the one that leads."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from yaugen.codegen.auto.budgets import Excess, Meter, excesses, struct_bytes
from yaugen.codegen.auto.vetting import Examiner
from yaugen.codegen.interface import Design
from yaugen.codegen.methods import Choice, method_named
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Format
from yaugen.codegen.particle.judging import Judge, judge_of
from yaugen.codegen.progress import Progress
from yaugen.codegen.series import Series
from yaugen.codegen.trials import steps_of

AT_EDGES = "cannot hold mass at the edge of a range"
TOO_DEAR = "would cost more"
_COSTED_STEPS = 5
_CLEARLY = 0.7  # of the leader's instructions: the estimates cannot tell closer costs apart
_OVERESTIMATE = 2.0  # no estimate of instructions is this many times too high


@dataclass(frozen=True)
class Entry:
    choice: Choice
    design: Design
    doubt: str | None  # why it cannot be trusted to meet the accuracy
    excesses: tuple[Excess, ...] = ()  # only looked for where there is no doubt
    partial: bool = False  # the score is from the trials up to the first that it failed

    @property
    def cost(self) -> float:
        return self.choice.score.instructions


@dataclass
class Contest:
    model: Model
    format: Format
    progress: Progress
    meter: Meter | None
    entries: list[Entry] = field(default_factory=list)
    leader: Entry | None = None
    losses: dict[str, str] = field(default_factory=dict)  # why a method is out, by its name

    @cached_property
    def judge(self) -> Judge:
        return judge_of(self.model, self.progress)

    @cached_property
    def examiner(self) -> Examiner:
        return Examiner(self.model, self.judge)

    @cached_property
    def _few_steps(self) -> Series:
        return simulate(self.model, _COSTED_STEPS, seed=105)[0]

    def could_win(self, design: Design) -> bool:
        """By its cost alone, for an approximate filter."""
        if struct_bytes(design) > self.room():
            return False
        engine = design.reference()
        steps = len(list(steps_of(design, engine, self._few_steps)))
        return engine.estimated_instructions() / steps <= self.ceiling()

    def ceiling(self, clearly: bool = True) -> float:
        """The most instructions with which another filter could still win."""
        allowed = _OVERESTIMATE * (self.model.options.max_instructions or math.inf)
        if not self.leader:
            return allowed
        return min(allowed, self.leader.cost * (_CLEARLY if clearly else 1))

    def room(self) -> float:
        """The most bytes of structs with which an approximate filter could still win."""
        allowed = self.model.options.max_ram or math.inf
        return min(allowed, struct_bytes(self.leader.design)) if self.leader else allowed

    def build(self, method: str, sizes: dict[str, Any]) -> Design:
        return method_named(method).build(self.model, self.format, sizes)

    def size(self, method: str, **options: Any) -> Choice:
        """The method's own choice, with these options changed."""
        changed = replace(self.model, options=replace(self.model.options, **options))
        return method_named(method).choose(changed, self.format, self.progress)

    def enter_sized(self, choice: Choice) -> Entry:
        """Enters a method's own choice, which its score speaks for."""
        design, doubt = self.build(choice.method, choice.sizes), None
        if not choice.score.worst <= self.model.options.accuracy:
            doubt = f"is off by {choice.score.worst:.2g}"
        return self.enter(Entry(choice, design, doubt))

    def enter(self, entry: Entry) -> Entry:
        method = entry.choice.method
        if entry.doubt:
            self.rule_out(method, entry.doubt)
        elif self.leader and entry.cost >= self.leader.cost:
            self.too_dear(method)
        elif over := excesses(entry.design, self.meter):
            entry = replace(entry, excesses=tuple(over))
            self.rule_out(method, f"takes {over[0]}")
        else:
            if self.leader:
                self.too_dear(self.leader.choice.method)
            self.leader = entry
        self.entries.append(entry)
        return entry

    def rule_out(self, method: str, why: str) -> None:
        self.losses[method] = why

    def too_dear(self, method: str) -> None:
        self.rule_out(method, TOO_DEAR)
