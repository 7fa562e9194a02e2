"""A design that answers from the cache, so that running its C again solves and renders nothing."""

import json
import os
import pickle
import platform
import sys
from dataclasses import asdict
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from yaugen.codegen.expressions.lowering import Program
from yaugen.codegen.filtering.interface import Design, Engine, Member
from yaugen.codegen.judging.choice import Choice
from yaugen.codegen.methods.registry import build_filter
from yaugen.codegen.model.types import Model
from yaugen.codegen.numerics.formats import Array, format_named
from yaugen.codegen.support.cache import cached_bytes, source_digest
from yaugen.codegen.support.progress import Progress

_LIBRARIES = ("jinja2", "mpmath", "numpy", "scipy", "sympy")
_BLAS_SETTINGS = ("OPENBLAS_", "MKL_", "OMP_", "NPY_")


class StoredDesign(Design):
    """The layouts, the conversions and the C are cached. All else comes from `built`."""

    def __init__(self, model: Model, choice: Choice, progress: Progress) -> None:
        self.model, self.method = model, choice.method
        self.format = format_named(model.options.format)
        self._choice, self._progress = choice, progress
        self._key = [
            source_digest("codegen"),
            _numerical_platform(),
            model.digest,
            repr(model.options),
            json.dumps(asdict(choice)),
        ]
        outline = pickle.loads(cached_bytes("outlines", self._key, self._outline))
        self._summary: str = outline["summary"]
        self._members: tuple[Member, ...] = outline["members"]
        self.result_type, self.boundary = outline["result_type"], outline["boundary"]

    @cached_property
    def built(self) -> Design:
        return build_filter(self.model, self._choice, self._progress)

    @cached_property
    def fresh_sources(self) -> dict[str, str]:
        """For what is shipped or held against the reference, which must share its tables."""
        from yaugen.codegen.emitting.rendering import render_sources  # slow to import

        return render_sources(self.built)

    @cached_property
    def sources(self) -> dict[str, str]:
        key = [*self._key, source_digest("templates")]
        entry = cached_bytes("sources", key, lambda: json.dumps(self.fresh_sources).encode())
        return dict(json.loads(entry))

    def summary(self) -> str:
        return self._summary

    def members(self) -> tuple[Member, ...]:
        return self._members

    def reference(self) -> Engine:
        return self.built.reference()

    def read_state(self, struct: Array) -> dict[str, Array]:
        return self.built.read_state(struct)

    def programs(self) -> list[Program]:
        return self.built.programs()

    def context(self) -> dict[str, Any]:
        return self.built.context()

    def _outline(self) -> bytes:
        design = self.built
        return pickle.dumps(
            {
                "summary": design.summary(),
                "members": design.members(),
                "result_type": design.result_type,
                "boundary": design.boundary,
            }
        )


def _numerical_platform() -> str:
    """What the last bits of the off-line tables depend on: libraries, kernels and threads."""
    settings = sorted(item for item in os.environ.items() if item[0].startswith(_BLAS_SETTINGS))
    features = np.show_config("dicts").get("SIMD Extensions")
    libraries = list(map(_version, _LIBRARIES))
    return repr([sys.version, libraries, platform.machine(), features, os.cpu_count(), settings])


@cache
def _version(library: str) -> str:
    """Without importing it."""
    try:
        return version(library)
    except PackageNotFoundError:
        return ""
