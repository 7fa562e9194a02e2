"""A system's ordinary differential equations as text, from the very numbers that are solved."""

import numpy as np

from yaugen.codegen.analysis.closed_forms import (
    Equations,
    wei_norman_equations,
    yau_lai_equations,
)
from yaugen.codegen.analysis.system import System
from yaugen.codegen.analysis.text import number_text, signed_sum
from yaugen.codegen.numerics.formats import Array


def array_text(array: Array) -> str:
    if array.ndim == 0:
        return number_text(float(array))
    return f"[{', '.join(array_text(np.asarray(part)) for part in array)}]"


def riccati_text(system: System) -> list[str]:
    """(3.8) to (3.10)."""
    big_d, d, g = system.drift[:, :-1], system.drift[:, -1], system.noise
    big_q, p, r = system.growth[:-1, :-1], 2 * system.growth[-1, :-1], system.growth[-1, -1]
    if system.size > 1:
        given = {"G": g, "D": big_d, "d": d, "Q": big_q, "p": p, "r": r}
        return [
            "A' = 2*A*G*A - A*D - D^T*A + Q",
            "B' = 2*A*G*B - D^T*B - 2*A*d + p",
            "C' = trace(G*A) + 1/2*B^T*G*B - d^T*B + r",
            *(f"{name} = {array_text(np.asarray(value))}" for name, value in given.items()),
        ]
    noise, slope, offset = g.item(), big_d.item(), d.item()
    sides = {
        "A": [(2 * noise, "A^2"), (-2 * slope, "A"), (big_q.item(), "")],
        "B": [(2 * noise, "A*B"), (-slope, "B"), (-2 * offset, "A"), (p.item(), "")],
        "C": [(noise, "A"), (noise / 2, "B^2"), (-offset, "B"), (r, "")],
    }
    return [f"{name}' = {signed_sum(pieces)}" for name, pieces in sides.items()]


def yau_lai_text(system: System) -> list[str]:
    return _on_line_text(system, yau_lai_equations(system), "abc")


def wei_norman_text(system: System) -> list[str]:
    return _on_line_text(system, wei_norman_equations(system), "rsT")


def _on_line_text(system: System, equations: Equations, letters: str) -> list[str]:
    def named(letter: str, count: int) -> list[str]:
        return [letter] if count == 1 else [f"{letter}{i + 1}" for i in range(count)]

    n, m = system.size, len(system.sensors)
    names = [*named(letters[0], n), *named(letters[1], n), *named("y", m), ""]
    change = np.zeros((3 * n + 1, len(names)))  # z from (u, w, y, 1)
    change[: 2 * n, : 2 * n], change[-1, -1] = np.eye(2 * n), 1
    change[2 * n : -1, 2 * n : -1] = system.sensors[:, :-1].T @ system.sensor_weight
    lines = [
        f"{name}' = {signed_sum(list(zip(row, names, strict=True)))}"
        for name, row in zip(names, equations.linear @ change, strict=False)
    ]
    quadratic = change.T @ equations.quadratic @ change
    pieces = [
        (quadratic[i, j], f"{u}^2" if u else "")
        if i == j
        else (2 * quadratic[i, j], f"{u}*{names[j]}" if names[j] else u)
        for i, u in enumerate(names)
        for j in range(i, len(names))
    ]
    return [*lines, f"{letters[2]}' = {signed_sum(pieces)}"]
