"""The bound for a build, worked out once and kept."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from yaugen.codegen.support.cache import cached_bytes, source_digest
from yaugen.firmware_sim.bound.errors import NoBoundError
from yaugen.firmware_sim.compilers import Compiler
from yaugen.firmware_sim.image import Image
from yaugen.firmware_sim.targets import AVR, Target

# These split, swap or merge loops, which line numbers do not show.
_RESHAPING = ("-O3", "-O4", "-Ofast", "-flto", "-floop-", "-ftree-loop-distribution", "-mllvm")


class Bound(NamedTuple):
    instructions: int | None = None
    cycles: int | None = None
    reason: str | None = None  # why there is none


def step_bound(
    name: str, sources: Mapping[str, str], target: Target, compiler: Compiler, image: Image
) -> Bound:
    if target.family is AVR:
        return Bound(reason="only Arm and RISC-V code is analysed")
    if flags := [word for word in compiler.description.split() if word.startswith(_RESHAPING)]:
        return Bound(reason=f"with {flags[0]} the compiler may rearrange loops")

    def analyse() -> bytes:
        from yaugen.firmware_sim.bound.step import longest_step  # slow to import

        try:
            found = Bound(*longest_step(name, sources, target, compiler, image))
        except NoBoundError as error:
            found = Bound(reason=str(error))
        return json.dumps(found).encode()

    texts = [part for item in sorted(sources.items()) for part in item]
    key: list[str | bytes] = [source_digest("firmware_sim"), compiler.description, image.code]
    try:
        return Bound(*json.loads(cached_bytes("bounds", [*key, *texts], analyse)))
    except Exception as error:  # edited C or another compiler must not cost the other figures
        return Bound(reason=f"the analysis failed ({type(error).__name__}: {error})")
