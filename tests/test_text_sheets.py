import math

import pytest

from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.text.numbers import parse_number
from yaugen.codegen.text.sheets import read_number_columns


@pytest.fixture
def read(tmp_path):
    def read(text, names=None):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_number_columns(tmp_path / "table.csv", names, 2)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0,3.5\n0.5,-4\n",
        "0;3,5\n0,5;-4\n",
        "0\t3,5\n0,5\t-4\n",
        "  0    3.5\n  0.5  -4\n",
        "0,3.5,\n0.5,-4,\n",
        "soc,ocv\n0,3.5\n\n,\n0.5,-4",
        "soc,ocv,note\n0,3.5,\n0.5,-4,last\n",
        "Cell 7\n\nsoc;ocv\n-;V\n0;3,5\n0,5;-4\n",
        "# measured in 2020\n0,3.5\n# rest\n0.5,-4\n",
        'sep=,\n"0","3,5"\n"0,5","-4"\n',
    ],
)
def test_first_columns_with_or_without_a_header(read, text):
    assert read(text) == [[0, 0.5], [3.5, -4]]


def test_columns_by_name(read):
    assert read("n,OCV (V),soc\na,3.5,0\nb,4,1\n", ["soc", "ocv"]) == [[0, 1], [3.5, 4]]


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("x,y\n0,1\n1,\n", None, r"line 3, column 2 \('y'\).*finite"),
        ("0,oops\n1,2\n2,3\n", None, "line 1, column 2.*not a number"),
        ("x,y\n0,\n1,2\n2,3\n", None, "line 2, column 2"),
        ("0,5,3,5\n1,4\n", None, "line 2.*2 cells"),
        ("1\n2\n", None, "no row begins with 2 numbers"),
        ("soc,volts\n0,1\n", ["soc", "volt"], "no column 'volt'. Did you mean 'volts'"),
        ("x,y,y\n0,1,2\n", ["x", "y"], "columns 2 .* and 3"),
        ("x,y\n", ["x", "y"], "no rows"),
        ("\n\n", None, "empty"),
    ],
)
def test_faulty_tables(read, text, names, message):
    with pytest.raises(YaugenError, match=message):
        read(text, names)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1;1,234\n2;0,5\n", [1.234, 0.5]),
        ("0,5;1,234\n2;7\n", [1.234, 7]),
        ("1;1.234\n2;2.000,5\n", [1234, 2000.5]),
        ('1,"1,234"\n2,999.5\n', [1234, 999.5]),
        ('1,"1,234"\n2,"1,000,000"\n', [1234, 1e6]),
        ("1,1.234\n2,7\n", [1.234, 7]),
        ("1\t1.234\n2\t7.000\n", [1.234, 7]),
    ],
)
def test_other_numbers_settle_a_doubtful_mark(read, text, values):
    assert read(text)[1] == values


@pytest.mark.parametrize(
    "text",
    [
        "1;1,234\n2;7\n",
        '0.5,"1,234"\n2,7\n',
        "1;1.234\n2;963\n",
        "0,5;1.234\n1;2.000\n",
        "1;1,234\n2;0,5\n3;0.5\n",
    ],
)
def test_an_unsettled_mark_is_refused(read, text):
    with pytest.raises(YaugenError, match=r"line 1, column 2: .* could be 1\.234 or 1234"):
        read(text)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("\u22121,5e-3", -0.0015),
        ("1.5D+2", 150),
        ("12\u202f345,5", 12345.5),
        ("1'234.5", 1234.5),
        ('="7"', 7),
        ("7 # checked", 7),
        ("TRUE", 1),
        ("-1.#INF00", -math.inf),
        ("1_0", None),
        ("50%", None),
        ("1.2.3", None),
        ("12 5", None),
        ("#DIV/0!", None),
    ],
)
def test_spellings_of_numbers(cell, value):
    assert parse_number(cell) == value
