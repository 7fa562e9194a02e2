"""The methods by name. Each is imported when it is first asked for."""

from __future__ import annotations

import importlib
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, cast

from yaugen.codegen.filtering.interface import Design
from yaugen.codegen.judging.budgets import deadline_of
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import FIXED, Format, format_named
from yaugen.codegen.support.errors import YaugenError, did_you_mean
from yaugen.codegen.support.progress import Progress, silent

AUTO = "auto"
_MODULES = {
    "grid": "grid.method",
    "legendre": "spectral.legendre",
    "hermite": "spectral.hermite",
    "direct": "direct.method",
    "ekf": "gaussian.ekf",
    "ukf": "gaussian.ukf",
    "gsf": "gaussian.gsf",
    "particle": "particle.method",
}
_REALTIME = "realtime.method"
_FIXED_MODULES = {"grid": _REALTIME, "direct": "direct.integer.method"}
METHODS = (AUTO, *_MODULES)


class Method(Protocol):
    """A method's `method` module."""

    def obstacle(self, model: Model) -> str | None:
        """Why the method cannot take the model, or None if it can."""

    def choose(self, model: Model, number_format: Format, progress: Progress) -> Choice:
        """The smallest sizes that meet the model's options. Refuses a model that it cannot take."""

    def build(self, model: Model, number_format: Format, sizes: dict[str, Any]) -> Design: ...


def method_named(name: str) -> Method:
    if name not in _MODULES:
        raise YaugenError(f"There is no method '{name}'. {did_you_mean(name, METHODS)}")
    return _ByFormat(name)


def _imported(module: str) -> Method:
    return cast(Method, importlib.import_module(f"yaugen.codegen.methods.{module}"))


def is_realtime(model: Model, fixed: bool) -> bool:
    """Whether `grid` is the static plan. That also takes what the adaptive one cannot."""
    if (asked := model.options.realtime) is False and fixed:
        raise model.error(
            "filter.realtime", "in the format fixed the grid is always real-time. Drop the key."
        )
    if asked is not None:
        return asked
    return bool(fixed or deadline_of(model) or _imported(_MODULES["grid"]).obstacle(model))


@dataclass(frozen=True)
class _ByFormat:
    """A method has one module for floating point, and may have another for integers."""

    name: str

    def _refusal(self, fixed: bool) -> str | None:
        if not fixed or self.name in _FIXED_MODULES:
            return None
        return f"the method '{self.name}' needs floating point, and has no form in the format fixed"

    def _module(self, model: Model, fixed: bool) -> Method:
        if reason := self._refusal(fixed):
            advice = "Use the method 'grid', or 'direct' for a linear model, or the format f32."
            raise model.error("filter", f"{reason}. {advice}")
        if self.name == "grid" and is_realtime(model, fixed):
            return _imported(_REALTIME)
        return _imported((_FIXED_MODULES if fixed else _MODULES)[self.name])

    def obstacle(self, model: Model) -> str | None:
        fixed = model.options.format == FIXED.name
        return self._refusal(fixed) or self._module(model, fixed).obstacle(model)

    def choose(self, model: Model, number_format: Format, progress: Progress) -> Choice:
        return self._module(model, number_format.fixed).choose(model, number_format, progress)

    def build(self, model: Model, number_format: Format, sizes: dict[str, Any]) -> Design:
        return self._module(model, number_format.fixed).build(model, number_format, sizes)


def build_filter(model: Model, choice: Choice, progress: Progress = silent) -> Design:
    progress("Solving the off-line equations", None)
    return _built(model, choice.method, json.dumps(choice.sizes))


@lru_cache(maxsize=1)
def _built(model: Model, method: str, sizes: str) -> Design:
    """The filter that was just measured is the one that is written."""
    return method_named(method).build(model, format_named(model.options.format), json.loads(sizes))
