import codecs

import pytest

from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.text import decoding
from yaugen.codegen.text.decoding import open_text, read_text

TEXT = '# 20 \u00b0C, 5 \u20ac\nname = "tank"\n\ndt = 0.1\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.toml"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_any_mark_and_line_end(path, encoding, mark, end):
    path.write_bytes((mark + TEXT.replace("\n", end)).encode(encoding))
    assert read_text(path, 1000) == TEXT


def test_windows_code_page_that_shows_only_late_in_the_file(path):
    text = "x = 1\n" * 30_000 + TEXT
    path.write_bytes(text.encode("cp1252"))
    assert read_text(path, 10**6) == text


@pytest.mark.parametrize("encoding", ["cp1251", "cp932"])
def test_other_code_pages_keep_the_ascii(path, encoding):
    path.write_bytes("# \u0411\u0430\u043a\ndt = 0.1\n".encode(encoding))
    assert read_text(path, 1000).splitlines()[-1] == "dt = 0.1"


@pytest.mark.parametrize("size", range(1, 8))
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_blocks_may_split_letters_and_line_ends(path, monkeypatch, size, end):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", size)
    path.write_bytes(TEXT.replace("\n", end).encode())
    with open_text(path) as file:
        assert list(file.lines()) == TEXT.splitlines()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "xlsx.*CSV"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (bytes(range(256)), "binary"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "cut short"),
        (b"x" * 1001, "too large"),
    ],
)
def test_refusals_name_the_cause(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(YaugenError, match=f"model.toml: .*{cause}"):
        read_text(path, 1000)


def test_missing_file_and_folder(path):
    with pytest.raises(YaugenError, match="no such file"):
        read_text(path, 1000)
    with pytest.raises(YaugenError, match="folder"):
        read_text(path.parent, 1000)


def test_an_endless_line_is_refused(path):
    path.write_text("a\n" + "1," * decoding.LONGEST_LINE)
    with open_text(path) as file, pytest.raises(YaugenError, match="line 2 is longer"):
        list(file.lines())
