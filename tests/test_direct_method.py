"""What the direct method takes and refuses, its sizing, and its C."""

import subprocess

import pytest
from direct_models import TEXTS, TRIGONOMETRIC, exact, model_named, model_of, refit, scalar

from yaugen.codegen.emitting.rendering import render_sources
from yaugen.codegen.methods.direct import method
from yaugen.codegen.methods.direct.system import yau_system
from yaugen.codegen.methods.gaussian import ekf
from yaugen.codegen.model.loading import with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32, F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import silent
from yaugen.firmware_sim.emulated import EmulatedFilter
from yaugen.host.compiled import CompiledFilter
from yaugen.host.compiler import find_compiler
from yaugen.host.faults import with_faults
from yaugen.host.running import run
from yaugen.host.verification import verify

WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic", "-Werror"]
STILL = 'states.{} = {{ drift = "0", noise = {}, range = [-5, 5], prior = "uniform" }}\n'


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (scalar("x - x^3"), r"states\.x\.drift: .*x\^3.* not a Yau system"),
        (scalar("-x", 'sensors.z = { value = "x^3", noise = 1 }'), r"sensors\.z\.value: .*x\^3"),
        (scalar("tanh(x) + u", "inputs.u.range = [-1, 1]"), "not a Yau system"),
        (scalar("-u*x", "inputs.u.range = [0, 1]"), "the input u does more than add"),
        (scalar("-x", "inputs.u.range = [1, 2]", noise="u"), r"states\.x\.noise: the input u"),
        (scalar("-x", TRIGONOMETRIC + STILL.format("y", 0)), "every state needs noise"),
        (
            scalar("-x", TRIGONOMETRIC + "".join(STILL.format(name, 1) for name in "pqr")),
            "at most 3 states, and there are 4",
        ),
    ],
)
def test_a_model_outside_the_class_is_refused_with_the_reason(text, reason):
    model = model_of(text)
    with pytest.raises(YaugenError, match=f"{reason}.* Use the method 'grid'") as refusal:
        method.choose(model, F32, silent)
    assert method.obstacle(model) in str(refusal.value)


def test_a_hidden_linear_part_is_moved_out_of_the_gauge():
    system = yau_system(model_named("fraction"))  # x + 4 x / (1 + 2 x^2), as one fraction
    assert system.matrix[0][0].number == pytest.approx(1)
    assert system.decay.number == pytest.approx(2)


def test_sizing_finds_the_two_peaks_and_keeps_a_given_size():
    model = with_options(model_named("two_peaks"), horizon=10)
    choice = method.choose(model, F32, silent)
    assert choice.sizes["components"] == 2
    assert choice.score.worst < 0.01
    given = method.choose(with_options(model, components=1), F32, silent)
    assert given.sizes["components"] == 1
    assert given.score.worst > model.options.accuracy


def test_a_range_that_shapes_a_stable_state_counts_against_the_score():
    model = with_options(model_of(scalar("-x", span=1).replace("0.6", "0.1")), horizon=40)
    choice = method.choose(model, F32, silent)
    assert choice.score.worst > model.options.accuracy
    assert "'grid' enforces the ranges" in choice.notes[0]


def test_too_many_nodes_are_refused():
    with pytest.raises(YaugenError, match=r"filter\.nodes: .* at most 256"):
        method.choose(with_options(model_of(TEXTS["plane"]), nodes=300), F32, silent)


DESIGNS = {
    "cart": lambda model: exact(model, 1, F32),
    "switched": lambda model: exact(model, 1, F64),
    "two_peaks": lambda model: exact(model, 3, F32),
    "cycle": lambda model: exact(model, 1, F32),
    "horizon": lambda model: exact(model, 1, F32),
    "blind": lambda model: exact(model, 1, F32),
    "product": lambda model: exact(model, 2, F32, 0.02),
    "time_varying_1": lambda model: refit(model, 4, 24, 1, F32),
    "time_varying_2": lambda model: refit(model, 4, 24, 2, F64),
    "plane": lambda model: refit(model, 3, 12, 2, F32),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_c_is_clean_and_gives_the_references_bits(name, tmp_path):
    design = DESIGNS[name](model_named(name))
    sources = render_sources(design)
    for file, text in sources.items():
        (tmp_path / file).write_text(text)
    command = [*find_compiler(), "-std=c99", *WARNINGS, "-c", f"{design.model.name}.c"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    series = with_faults(*simulate(design.model, 60, 1), design.model, 1)
    engines = {"host": CompiledFilter(design, sources, flags=("-O1",))}
    (verdict,) = verify(design, series, engines, query_every=30)
    assert verdict.matches, verdict


@pytest.mark.parametrize("name", ["nile", "cart"])
def test_a_linear_model_costs_no_more_than_the_kalman_filter(name):
    pytest.importorskip("unicorn")
    model, counts = model_named(name), []
    sizes = ekf.choose(with_options(model_named("nile"), horizon=10), F32, silent).sizes
    for design in (exact(model, 1, F32), ekf.build(model, F32, sizes)):
        chip = EmulatedFilter(design, render_sources(design), "cortex-m4f")
        run(design, chip, *simulate(model, 40, 1))
        counts.append(chip.footprint().mean_instructions)
    assert counts[0] <= counts[1]


def test_benes_takes_at_most_a_thousand_instructions_on_a_cortex_m4f():
    pytest.importorskip("unicorn")
    model = model_named("benes")
    design = exact(model, 1, F32)
    chip = EmulatedFilter(design, render_sources(design), "cortex-m4f")
    (series,) = simulate(model, 40, 1)
    reference = design.reference()
    run(design, reference, series), run(design, chip, series)
    counted = chip.footprint().mean_instructions
    assert reference.estimated_instructions() / 40 == pytest.approx(counted, rel=0.3)

    series.readings[5] = float("nan")  # from here on, the Riccati equation runs on the chip
    (verdict,) = verify(design, series, {"cortex-m4f": chip})
    assert verdict.matches, verdict
    assert chip.footprint().max_instructions <= 1000
