import shutil
from dataclasses import fields, replace

import numpy as np
import pytest
from toy_filter import ToyDesign, toy_series, toy_sources

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.numerics.formats import F32, F64
from yaugen.codegen.support.errors import YaugenError
from yaugen.host import compiler
from yaugen.host.compiled import CompiledFilter
from yaugen.host.faults import with_faults
from yaugen.host.running import run

DESIGN = ToyDesign()
SOURCES = toy_sources(DESIGN)


def cut(series, rows):
    return type(series)(*(getattr(series, field.name)[rows] for field in fields(series)))


@pytest.mark.parametrize("number_format", [F32, F64], ids=lambda f: f.name)
def test_a_log_in_pieces_gives_the_bits_of_the_reference(number_format):
    design = ToyDesign(number_format)
    series = with_faults(toy_series(), design.model, seed=1)
    engine = CompiledFilter(design, toy_sources(design))
    pieces = [run(design, engine, cut(series, slice(*rows))) for rows in [(0, 7), (7, 7), (7, 60)]]
    results, statuses = run(design, design.reference(), series)
    assert b"".join(piece[0].tobytes() for piece in pieces) == results.tobytes()
    assert np.array_equal(np.concatenate([piece[1] for piece in pieces]), statuses)
    assert engine.state()["steps"] == 60 + series.gaps.sum() > 60


def test_the_status_of_a_gap_reaches_its_row():
    edit = ("/* in predict */", "if (f->steps == 3) return TOY_EDGE;")
    series = replace(toy_series(3), gaps=np.array([0, 4, 0]))
    engine = CompiledFilter(DESIGN, toy_sources(DESIGN, edit))
    assert engine.run(series)[1].tolist() == [0, Status.EDGE, 0]


def test_a_reading_too_large_for_f32_is_infinite():
    series = replace(toy_series(1), readings=np.array([[1e300, 0]]))
    assert CompiledFilter(DESIGN, SOURCES).run(series)[1].tolist() == [Status.BAD_READING]


def test_what_init_forgets_is_poison():
    engine = CompiledFilter(DESIGN, toy_sources(DESIGN, ("f->score = 0;", "")))
    assert np.isnan(engine.state()["score"])


def test_the_selftest_leaves_the_filter_alone():
    engine = CompiledFilter(DESIGN, SOURCES)
    engine.run(toy_series(5))
    assert (engine.selftest(), engine.state()["steps"]) == (0, 5)


def test_a_name_that_the_c_library_has_too():
    design = ToyDesign(name="sem")  # the self-test calls sem_init
    assert CompiledFilter(design, toy_sources(design), flags=["-O0"]).selftest() == 0


def test_files_of_another_design_are_refused():
    with pytest.raises(YaugenError, match="toy_filter has 32 bytes in the C, but 24"):
        CompiledFilter(DESIGN, toy_sources(ToyDesign(F64)))


def test_arrays_of_the_wrong_shape_never_reach_the_c():
    engine = CompiledFilter(DESIGN, SOURCES)
    with pytest.raises(YaugenError, match="readings have the shape"):
        engine.step(np.zeros(1), np.zeros(1), 3)
    with pytest.raises(YaugenError, match="inputs have the shape"):
        engine.run(replace(toy_series(3), inputs=np.zeros((2, 1))))
    with pytest.raises(YaugenError, match="gaps"):
        engine.run(replace(toy_series(1), gaps=np.array([-1])))


def test_a_compile_error_is_shown():
    with pytest.raises(YaugenError, match=r"toy\.c:\d+.*no_such_name"):
        CompiledFilter(DESIGN, toy_sources(DESIGN, ("/* in step */", "++no_such_name;")))


def test_builds_are_cached_by_source_flags_and_compiler(monkeypatch):
    builds, compile_files = [], compiler.compile_files
    monkeypatch.setattr(compiler, "compile_files", lambda *a: builds.append(compile_files(*a)))

    def count_after(text, flag):
        compiler.build_library({"a.c": text}, compiler.find_compiler(), [flag])
        return len(builds)

    requests = [("int a;", "-O1"), ("int a;", "-O1"), ("int b;", "-O1"), ("int a;", "-O2")]
    assert [count_after(*request) for request in requests] == [1, 1, 2, 3]
    monkeypatch.setattr(compiler, "_identity", lambda *_: "an upgrade, or another CPU")
    assert count_after("int a;", "-O1") == 4


def test_cc_may_have_arguments_but_must_exist(monkeypatch):
    monkeypatch.setenv("CC", "env cc -g")
    assert compiler.find_compiler() == (shutil.which("env"), "cc", "-g")
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(YaugenError, match="CC is 'no-such-compiler'"):
        compiler.find_compiler()


def test_zig_is_the_last_resort(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with monkeypatch.context() as without_zig:
        without_zig.setattr("importlib.util.find_spec", lambda name: None)
        with pytest.raises(YaugenError, match=r"\[firmware\].*--engine python"):
            compiler.find_compiler()
    pytest.importorskip("ziglang")
    assert CompiledFilter(DESIGN, SOURCES).selftest() == 0
