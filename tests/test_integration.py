"""The generated C among other code, and under cppcheck."""

from pathlib import Path

import jinja2
import pytest
from packaging_models import (
    ARDUINO_CORE,
    FILTERS,
    STRICT,
    contents,
    need,
    need_arduino_core,
    run,
    write,
)

from yaugen.codegen.methods.registry import METHODS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filters")
    for name in FILTERS:
        write(name, folder, golden=True)
    return folder


def test_every_method_takes_part():
    assert {method for method, *_ in FILTERS.values()} == set(METHODS) - {"auto"}


def test_all_filters_share_a_program_with_arduinos_macros_and_survive_memcpy(folder):
    need("gcc", "g++")
    template = jinja2.Template((Path(__file__).parent / "integration_program.cpp.j2").read_text())
    designs = {name: contents(name).design for name in FILTERS}
    (folder / "program.cpp").write_text(template.render(designs=designs))
    run("gcc", "-std=c99", *STRICT, "-c", *(f"{name}.c" for name in FILTERS), cwd=folder)
    objects = [f"{name}.o" for name in FILTERS]
    run("g++", "-std=c++11", *STRICT, "program.cpp", *objects, "-o", "program", cwd=folder)
    assert run(folder / "program").splitlines() == [f"{name} 0 0 0" for name in FILTERS]


def test_the_sources_compile_as_one_unit_after_the_real_arduino_header(folder):
    need("avr-g++")
    need_arduino_core()
    names = [name for name in FILTERS if contents(name).design.format.name != "f64"]
    files = ["Arduino.h", *(f"{name}.c" for name in names), *(f"{n}_golden.h" for n in FILTERS)]
    (folder / "unit.cpp").write_text("".join(f'#include "{file}"\n' for file in files))
    includes = [f"-I{ARDUINO_CORE}/cores/arduino", f"-I{ARDUINO_CORE}/variants/mega"]
    flags = ["-mmcu=atmega2560", "-DF_CPU=16000000L", "-std=gnu++11", "-Os", "-Wall", "-Werror"]
    run("avr-g++", *flags, *includes, "-fsyntax-only", "unit.cpp", cwd=folder)


@pytest.mark.parametrize("name", FILTERS)
def test_cppcheck_finds_nothing(name, folder):
    need("cppcheck")
    checks = "--enable=warning,style,performance,portability"
    flags = ["--quiet", "--std=c99", "--error-exitcode=1", "-D__GNUC__", "--template=gcc"]
    assert run("cppcheck", checks, *flags, f"{name}.c", cwd=folder) == ""
