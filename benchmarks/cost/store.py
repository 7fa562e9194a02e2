"""Finished work, kept in yaugen's cache so that a run goes on where the last one stopped."""

import hashlib
import pickle
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from yaugen.codegen.support.cache import cached_bytes

Value = TypeVar("Value")


def kept(key: Iterable[str | bytes], make: Callable[[], Value]) -> Value:
    return cast(Value, pickle.loads(cached_bytes("benchmark", key, lambda: pickle.dumps(make()))))


@cache
def source_digest(*paths: str | None) -> str:
    """Of modules, given by their `__file__`. A package's stands for all that is in it."""
    digest = hashlib.sha256()
    for path in (Path(path) for path in paths if path):
        for file in sorted(path.parent.rglob("*")) if path.stem == "__init__" else [path]:
            if file.suffix in (".py", ".j2"):
                digest.update(file.read_bytes())
    return digest.hexdigest()
