"""The reference that filters are held against, and the runs that they are reported on."""

from dataclasses import replace

import numpy as np
import pytest
from classical_models import MOTOR, SPRING, TWO_PEAKS, brute_force, build, example, ring

from yaugen.codegen.auto.designing import choose_filter
from yaugen.codegen.judging import standards
from yaugen.codegen.judging.figures import figures_of
from yaugen.codegen.judging.runs import held_out_runs, judged_parts, tuning_runs
from yaugen.codegen.judging.tracks import running_on, tracker_of
from yaugen.codegen.judging.trials import Score, Truth
from yaugen.codegen.methods.referee import judge as judging
from yaugen.codegen.methods.referee.judge import examined, judge_of
from yaugen.codegen.methods.referee.references import Reference
from yaugen.codegen.model.loading import parse_model, with_options
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.numerics.formats import F32
from yaugen.codegen.support.progress import silent

# Three copies of TWO_PEAKS' state, of which the sensor sees one. Brute force gives that one.
HIDDEN = TWO_PEAKS + "".join(
    f'[states.{name}]\nnext = "0.9*{name} + 0.1*sin({name})"\nnoise = 0.1\nrange = [-9, 9]\n'
    "prior = { mean = 0, std = 0.3 }\n"
    for name in "uv"
)


def short(text, horizon=40, **options):
    return with_options(parse_model(text), horizon=horizon, **options)


@pytest.mark.parametrize(
    ("text", "name"), [(SPRING, "Kalman"), (TWO_PEAKS, "grid"), (HIDDEN, "Gaussians")]
)
def test_the_reference_suits_the_model(text, name):
    judge = judge_of(short(text), silent)
    assert name in judge.reference.name
    assert judge.distrust is None


def test_a_large_sum_is_close_to_brute_force():
    judge, misses = judge_of(short(HIDDEN), silent), []
    for run, track in zip(judge.runs[:12], judge.best, strict=False):
        x, masses, _ = brute_force(run)
        mean = masses @ x
        misses += list((track.mean[:, 0] - mean) / np.sqrt(masses @ x**2 - mean**2))
    assert np.sqrt(np.mean(np.square(misses))) < 0.04


def offering(monkeypatch, *designs):
    references = [Reference(f"number {k}", design, 1000) for k, design in enumerate(designs)]
    monkeypatch.setattr(judging, "references_of", lambda *_: iter(references))
    judging._slot.cache_clear()


@pytest.fixture
def fresh_judges():
    yield
    judging._slot.cache_clear()


@pytest.mark.usefixtures("fresh_judges")
def test_a_reference_that_strays_from_the_truth_is_passed_over(monkeypatch):
    model = short(TWO_PEAKS.replace("noise = 0.4", "noise = 0.05"))
    offering(monkeypatch, build("ekf", model), build("gsf", model, components=64, grain=0.3))
    judge = judge_of(model, silent)
    assert (judge.reference.name, judge.distrust) == ("number 1", None)


@pytest.mark.usefixtures("fresh_judges")
@pytest.mark.parametrize("noise", ["0.25", "3"])
def test_a_reference_with_the_wrong_std_is_not_trusted(monkeypatch, noise):
    model = short(SPRING)
    offering(monkeypatch, build("ekf", SPRING.replace("noise = 0.7", f"noise = {noise}")))
    judge = judge_of(model, silent)
    assert "times the std that it states" in judge.distrust
    assert "against the simulated truth" in judge.notes[0]


@pytest.mark.usefixtures("fresh_judges")
def test_with_no_reference_to_trust_auto_goes_by_the_truth_and_says_so(monkeypatch):
    model = short(MOTOR, 150)
    offering(monkeypatch, build("ekf", model, order=2))
    choice = choose_filter(model)
    assert choice.method == "gsf"
    assert choice.score.deviation > 1  # from a reference that is wrong
    assert (choice.score.truth.trusted, choice.score.truth.lost) == (False, 0)
    assert choice.score.truth.honesty == pytest.approx(1, abs=0.2)
    assert [note for note in choice.notes if "No reference" not in note] == []
    assert choice.notes


def test_a_noisy_reference_says_so():
    judge = judge_of(with_options(ring(6), horizon=15, accuracy=0.001), silent)
    assert 0.0005 < judge.noise < 0.1
    assert "too noisy" in judge.notes[0]


def test_figures_come_from_runs_that_sizing_never_saw():
    model = short(TWO_PEAKS)
    design, judge = build("gsf", model, F32, components=8), judge_of(model, silent)
    score, fresh = examined(design, 1000, silent)
    tuned_on = np.concatenate([run.readings for run in judge.runs])
    assert not np.isin(np.concatenate([run.readings for run in fresh.runs]), tuned_on).any()

    tracks, misses, errors = tracker_of(design, 1e6)(fresh.runs), [], []
    for run, track in zip(fresh.runs, tracks, strict=True):
        x, masses, _ = brute_force(run)
        mean = masses @ x
        misses += list((track.mean[:, 0] - mean) / np.sqrt(masses @ x**2 - mean**2))
        errors += list(track.mean[:, 0] - run.truth[:, 0])
    assert score.deviation == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.05)
    assert score.truth.error == pytest.approx([np.sqrt(np.mean(np.square(errors)))])


def test_a_run_in_which_the_reference_is_wrong_is_not_held_against_a_filter():
    model = short(SPRING)
    judge = judge_of(model, silent)
    best = [replace(judge.best[0], mean=judge.best[0].mean + 20), *judge.best[1:]]
    assert figures_of(model, judge.runs, judge.best, best).deviation.value > 1
    score, _ = replace(judge, best=tuple(best)).grade(build("ekf", model, F32), 1000)
    assert score.deviation < 1e-4


def test_the_c_and_the_reference_give_the_same_tracks():
    design = build("gsf", TWO_PEAKS, F32, components=8)
    runs = simulate(design.model, 60, seed=1, runs=2)
    compiled = tracker_of(design, 1e6)(runs)
    with running_on(None):
        for ours, theirs in zip(tracker_of(design, 1e6)(runs), compiled, strict=True):
            np.testing.assert_equal(vars(ours), vars(theirs))


def test_with_no_compiler_sizing_still_works_and_says_what_it_lacks():
    with running_on(None):
        choice = choose_filter(short(TWO_PEAKS, 12, method="ekf"))
    assert "no C compiler" in choice.reason
    assert choice.score.truth.runs < 40
    assert choose_filter(short(TWO_PEAKS, 12, method="ekf")).score.truth.runs == 40


def test_a_run_ends_at_an_edge_unless_edges_shape_the_state():
    walk = TWO_PEAKS.replace("0.95*x", "x").replace("std = 1", "std = 0.1")
    assert not tuning_runs(short(walk, 200)).edges_matter
    cut = held_out_runs(short(walk, 200), False, 1000).series
    assert min(map(len, cut)) < 200
    assert max(np.abs(run.truth).max() for run in cut) < 4.8

    walled = short(walk.replace("[-5, 5]", "[-0.5, 0.5]"), 200)
    assert tuning_runs(walled).edges_matter
    whole = judged_parts(walled, simulate(walled, 200, seed=1, runs=8), True).series
    assert min(map(len, whole)) > 190


def test_the_first_of_many_runs_are_the_same_alone():
    model = example("uwb")
    every, first = (simulate(model, 5, seed=2, runs=6, first=count) for count in (None, 2))
    assert len(first) == 2
    for a, b in zip(every, first, strict=False):
        np.testing.assert_allclose(a.readings, b.readings, rtol=1e-9)


@pytest.mark.parametrize(
    ("deviation", "changes", "as_good"),
    [
        (0.19, {}, True),
        (0.21, {}, False),
        (0.1, {"overconfidence": 1.08}, False),
        (0.1, {"more_lost": 1}, False),
        (50, {"trusted": False, "excess": 1.01}, True),
        (0.0, {"trusted": False, "excess": 1.03}, False),
        (0.0, {"trusted": False, "lost": 1}, False),
    ],
)
def test_as_good_means_within_two_percent_as_honest_and_no_more_lost(deviation, changes, as_good):
    truth = Truth("a grid", 0.0, True, 32, [1.0], 1.0, 1.0, 1.0, 0, 0)
    best = Score(0, 0, 0, 1000, 100, truth)
    score = replace(best, deviation=deviation, truth=replace(truth, **changes))
    assert standards.is_as_good(score, best) == as_good
