"""The host benchmark's instruments: the disassembly, the AArch64 emulator and the peers' model."""

import importlib.util
import shutil
from dataclasses import replace

import numpy as np
import pytest
from cost.host_disassembly import TOOLS, arithmetic_in, lanes_of
from cost.host_models import path_of
from cost.host_neon import build_aarch64
from cost.host_vectors import BUILDS, examine, trace
from cost.peer_sizing import problem_of, smallest
from packaging_models import contents
from scipy.integrate import quad_vec

from yaugen.codegen.model.loading import load_model
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.compiler import build_library
from yaugen.host.faults import with_faults

needs_tools = pytest.mark.skipif(
    not (all(map(shutil.which, TOOLS)) and importlib.util.find_spec("ziglang")),
    reason="needs LLVM's tools and the firmware extra",
)
# Only `spread` can be packed. It is inlined, and so is the helper that holds its arithmetic.
KNOWN = """
static inline float k_twice(float x)
{
    return x * 2.5f;
}

static inline void k_spread(float *values)
{
    for (int i = 0; i < 64; ++i) {
        values[i] = k_twice(values[i]);
    }
}

float k_init(float *values, int count)
{
    float chain = 1.0f;
    k_spread(values);
    for (int i = 0; i < count; ++i) {
        chain = values[i] / chain;
    }
    return chain;
}
"""
AVAILABLE = [build for build in BUILDS if build.available]


def label(build):
    return f"{build.unit} {build.compiler}"


@needs_tools
@pytest.mark.parametrize("build", AVAILABLE, ids=label)
def test_packed_arithmetic_is_traced_through_inlining(build):
    files, flags = {"k.c": KNOWN}, ["-O3", "-g", *build.flags]
    if build.emulated:
        binary = build_aarch64("k", files, flags)
    else:
        binary = build_library(files, [build.compiler], flags)
    lanes = {"SSE2": 4, "AVX2": 8, "NEON": 4}.get(build.unit, 1)
    found = {(one.function, one.lanes) for one in arithmetic_in(binary, KNOWN)}
    assert found == {("k_spread", lanes), ("k_init", 1)}


def test_moves_and_integers_are_not_arithmetic():
    others = [("vmovups", "%ymm0, (%rdi)"), ("paddd", "%xmm0, %xmm1"), ("add", "v0.4s, v1.4s")]
    assert [lanes_of(*instruction) for instruction in others] == [0, 0, 0]
    assert (lanes_of("vmulpd", "%ymm0, %ymm1, %ymm2"), lanes_of("fadd", "v0.2d, v1.2d")) == (4, 2)


@needs_tools
@pytest.mark.parametrize(
    "build", [b for b in AVAILABLE if label(b) in ("AVX2 gcc", "NEON zig")], ids=label
)
def test_a_grid_uses_the_vector_units_and_keeps_its_bits(build):
    design, sources = contents("line").design, contents("line").sources
    series = with_faults(simulate(design.model, 25, seed=1)[0], design.model, seed=1)
    evidence = examine(design, sources, build)
    assert evidence.packed.total() > 0
    expected = trace(design, design.reference(), series)
    assert trace(design, evidence.engine, series) == expected
    if build.emulated:
        assert 0 < evidence.executed(fewest_lanes=2).total() < evidence.executed().total()
        fused = examine(design, sources, replace(build, flags=("-ffp-contract=fast",)))
        assert trace(design, fused.engine, series) != expected


def test_the_peers_get_the_exact_transition():
    def flow(t):  # solved by hand, since the drift is triangular
        slow, fast = np.exp(-0.4 * t), np.exp(-0.6 * t)
        return np.array([[slow, (slow - fast) / 2], [0, fast]])

    problem = problem_of(load_model(path_of("cubic_sensor_2d")))
    np.testing.assert_allclose(problem.F, flow(0.01), atol=1e-14)
    np.testing.assert_allclose(problem.Q, quad_vec(lambda t: flow(t) @ flow(t).T, 0, 0.01)[0])
    np.testing.assert_allclose([problem.gain, np.diag(problem.R)], 0.01)
    np.testing.assert_allclose(problem.covariance, 0.1 * np.eye(2))
    with pytest.raises(YaugenError, match="not a linear drift"):
        problem_of(load_model(path_of("double_well")))


@pytest.mark.parametrize(("needed", "expected"), [(0, 1), (6, 7), (9, 9), (99, 9)])
def test_a_peer_gets_the_smallest_size_that_will_do(needed, expected):
    ladder = [{"N": count} for count in (1, 3, 5, 7, 9)]
    assert smallest(ladder, lambda settings: settings["N"] >= needed) == {"N": expected}
