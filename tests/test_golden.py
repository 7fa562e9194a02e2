"""Golden vectors, read the way docs/packaging.md tells a test bench to."""

import re
from dataclasses import replace

import numpy as np
import pytest
from packaging_models import STRICT, contents, need, read_hex, run, write

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.model.simulation import simulate
from yaugen.codegen.support.errors import YaugenError
from yaugen.host.compiled import CompiledFilter


@pytest.mark.parametrize(
    ("name", "code", "real", "last", "width"),
    [
        ("extended", 1, "<f4", "<f4", 13),
        ("exact", 2, "<f8", "<f8", 24),
        ("kalman", 3, "<i4", "<i8", 14),
    ],
)
def test_version_1_of_the_hex_text_holds_what_the_c_answers(
    name, code, real, last, width, tmp_path
):
    write(name, tmp_path, golden=True)
    header, rows = read_hex(tmp_path / f"{name}_golden.hex")
    assert header == [0x59415547, 1, code, len(rows), 1, 1, 2, width]
    matrix = "correlation" if code == 3 else "covariance"
    call = [("present", "<u4"), ("inputs", real, 1), ("readings", real, 1), ("status", "<u4")]
    answer = [("mean", real, 2), ("std", real, 2), (matrix, real, 4), ("log_likelihood", last)]
    steps = rows.view(call + answer).ravel()
    compiled = CompiledFilter(contents(name).design, contents(name).sources, flags=["-O0"])
    for step in steps:
        status, result = compiled.step(step["inputs"], step["readings"], int(step["present"]))
        assert status == step["status"]
        assert [result[m].tobytes() for m, *_ in answer] == [step[m].tobytes() for m, *_ in answer]
    faults = Status.BAD_READING | Status.BAD_INPUT
    assert np.bitwise_or.reduce(steps["status"]) & faults == faults
    assert set(steps["present"]) == {0, 1}


def test_the_c_array_has_the_same_words_and_notices_any_field_changing(tmp_path):
    need("gcc")
    write("exact", tmp_path, golden=True)
    _, rows = read_hex(tmp_path / "exact_golden.hex")
    header = (tmp_path / "exact_golden.h").read_text()
    assert [int(word, 16) for word in re.findall(r"0x\w{8}", header)] == rows.ravel().tolist()
    (tmp_path / "exact_golden.h").write_text(header.replace("static const uint32", "static uint32"))
    (tmp_path / "bench.c").write_text("""
        #include <stdio.h>
        #include "exact_golden.h"
        int main(void) {
            static exact_filter f;
            printf("%d", (int)exact_golden_check(&f));
            for (int word = EXACT_GOLDEN_STATUS; word < EXACT_GOLDEN_WORDS; word++) {
                exact_golden[41][word] ^= 1;
                printf(" %d", (int)exact_golden_check(&f));
                exact_golden[41][word] ^= 1;
            }
        }
    """)
    run("gcc", "-std=c99", *STRICT, "bench.c", "exact.c", cwd=tmp_path)
    assert run(tmp_path / "a.out").split() == ["0"] + ["42"] * 19


def test_verilog_reads_the_hex_text(tmp_path):
    need("iverilog", "vvp")
    write("line", tmp_path, golden=True)
    header, rows = read_hex(tmp_path / "line_golden.hex")
    count = 8 + rows.size
    (tmp_path / "bench.v").write_text(f"""
        module bench; reg [31:0] words [0:{count - 1}]; integer i;
        initial begin
            $readmemh("line_golden.hex", words);
            for (i = 0; i < {count}; i = i + 1) $display("%0d", words[i]);
        end endmodule
    """)
    run("iverilog", "-o", "bench", "bench.v", cwd=tmp_path)
    read = run("vvp", "bench", cwd=tmp_path).split()
    assert read == [str(word) for word in header + rows.ravel().tolist()]


def test_a_log_gives_the_calls_and_its_gaps_become_empty_steps(tmp_path):
    (log,) = simulate(contents("line").design.model, 3, seed=5)
    log = replace(log, readings=np.array([[0.5], [np.nan], [-1.0]]), gaps=np.array([0, 0, 2]))
    write("line", tmp_path, golden=log)
    _, rows = read_hex(tmp_path / "line_golden.hex")
    assert rows[:, 0].tolist() == [1, 0, 0, 0, 1]
    assert rows[[0, 4], 1].tolist() == [0x3F000000, 0xBF800000]
    with pytest.raises(YaugenError, match="spans 1,000,003 steps"):
        write("line", tmp_path, golden=replace(log, gaps=np.array([0, 0, 10**6])))
