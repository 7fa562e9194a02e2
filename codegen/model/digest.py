"""A model's fingerprint, the same for any two files that say the same."""

import hashlib
from dataclasses import fields, is_dataclass, replace

from yaugen.codegen.expressions.graph import Expr, walk
from yaugen.codegen.model.types import Model, Options


def content_digest(model: Model) -> str:
    known: dict[Expr, str] = {}

    def describe(value: object) -> str:
        if isinstance(value, Expr):
            for node in walk([value]):
                if node not in known:
                    known[node] = _hash(repr((node.op, node.data, [known[a] for a in node.args])))
            return known[value]
        if is_dataclass(value):
            value = (type(value).__name__, *(getattr(value, f.name) for f in fields(value)))
        return f"({','.join(map(describe, value))})" if isinstance(value, tuple) else repr(value)

    return _hash(describe(replace(model, options=Options(), files=(), source="", digest="")))


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
