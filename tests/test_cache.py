from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import Mock

import platformdirs
import pytest

from yaugen.codegen.support.cache import (
    cache_folder,
    cached_bytes,
    cached_path,
    compiler_environment,
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("YAUGEN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize("content", [b"", b"content"])
def test_work_is_done_once(content):
    make = Mock(return_value=content)
    assert [cached_bytes("kind", iter(["a", b"b"]), make) for _ in range(2)] == [content] * 2
    assert make.call_count == 1


def test_kind_and_the_bounds_of_parts_are_in_the_key():
    keys = [("one", ["ab", "c"]), ("one", ["a", "bc"]), ("two", ["ab", "c"])]
    for number, (kind, parts) in enumerate(keys):
        assert cached_bytes(kind, parts, Mock(return_value=bytes([number]))) == bytes([number])


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?"])
def test_damaged_entries_are_made_again(folder, damage):
    make = Mock(return_value=b"content")
    cached_path("kind", ["key"], make, ".so")
    for entry in (folder / "kind").iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        assert cached_path("kind", ["key"], make, ".so").read_bytes() == b"content"
    assert make.call_count == 2


def test_a_failure_leaves_nothing(folder):
    with pytest.raises(KeyError):
        cached_bytes("kind", ["key"], Mock(side_effect=KeyError))
    assert not folder.exists()


def test_works_where_nothing_can_be_written(folder, monkeypatch):
    folder.write_text("a file in the way stops even root")
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
    monkeypatch.delenv("ZIG_GLOBAL_CACHE_DIR", raising=False)
    assert cached_bytes("kind", ["key"], lambda: b"content") == b"content"
    path = cached_path("kind", ["key"], lambda: b"content", ".so")
    assert (path.suffix, path.read_bytes()) == (".so", b"content")
    assert folder not in Path(compiler_environment(folder)["ZIG_GLOBAL_CACHE_DIR"]).parents


def test_default_folder(monkeypatch):
    monkeypatch.setenv("YAUGEN_CACHE", "")
    assert cache_folder() == Path(platformdirs.user_cache_dir("yaugen"))


def read_back(number):
    content = bytes([number // 3]) * 300_000
    return cached_path("kind", [content], lambda: content).read_bytes() == content


def test_processes_share_a_folder(folder):
    with ProcessPoolExecutor(3, get_context("spawn")) as pool:
        assert all(pool.map(read_back, range(90)))
    assert len(list((folder / "kind").iterdir())) == 2 * 30
