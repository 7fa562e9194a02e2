"""A linked filter with debugging information: its symbols, and where each instruction came from."""

from __future__ import annotations

import io
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from elftools.elf.elffile import ELFFile

from yaugen.firmware_sim.bound.errors import NoBoundError

Frames = tuple[tuple[str, int], ...]  # a function and a line in it, for each level of inlining


@dataclass(frozen=True)
class Position:
    frames: Frames  # outermost first; empty outside the filter's own code
    copies: int = 1  # that clang says it has made of the instruction, by unrolling


class Executable:
    def __init__(self, elf: bytes, code: bytes, start: int, source: str) -> None:
        self.code, self.start = code, start
        file: Any = ELFFile(io.BytesIO(elf))
        self.names: dict[int, list[str]] = {}  # of the function at an address
        self.addresses: dict[str, int] = {}
        self.data: set[int] = set()  # where data begins among Arm's instructions
        marks = {start + len(code)}
        if not (symbols := file.get_section_by_name(".symtab")) or not file.has_dwarf_info():
            raise NoBoundError("the linker strips symbols or line numbers")
        for symbol in symbols.iter_symbols():
            address = symbol["st_value"] & ~1
            if symbol["st_info"]["type"] == "STT_FUNC":
                self.names.setdefault(address, []).append(symbol.name)
                self.addresses[symbol.name] = address
            elif symbol.name.startswith("$d"):
                self.data.add(symbol["st_value"])
            elif not symbol.name.startswith("$"):
                continue
            marks.add(address)
        self._marks, self._functions = sorted(marks), sorted(self.names)
        self._lines: dict[int, tuple[int, int]] = {}
        self._frames: dict[int, tuple[Frames, str]] = {}
        dwarf = file.get_dwarf_info(relocate_dwarf_sections=False)
        for unit in dwarf.iter_CUs():
            name = unit.get_top_DIE().attributes.get("DW_AT_name")
            if name and name.value.decode().replace("\\", "/").split("/")[-1] == source:
                self._read_lines(dwarf.line_program_for_CU(unit))
                self._read_frames(dwarf, unit.get_top_DIE(), (), "")
        if not self._frames:
            raise NoBoundError("the build has no line numbers, as with link-time optimisation")

    def word(self, address: int, size: int = 4) -> int:
        return int.from_bytes(self.code[address - self.start :][:size], "little")

    def next_mark(self, address: int) -> int:
        """Where the next function, or stretch of data or code, begins."""
        return self._marks[bisect_right(self._marks, address)]

    def function_around(self, address: int) -> int:
        return self._functions[bisect_right(self._functions, address) - 1]

    def position(self, address: int) -> Position:
        if address not in self._frames:
            return Position(())
        (callers, name), (line, copies) = self._frames[address], self._lines.get(address, (0, 1))
        return Position((*callers, (name, line)), copies)

    def _read_lines(self, program: Any) -> None:
        last = None
        for state in (entry.state for entry in program.get_entries() if entry.state):
            if last and last.address >= self.start:  # the linker moves dropped code to zero
                place = last.line, _copies(last.discriminator)
                self._lines.update(dict.fromkeys(range(last.address, state.address, 2), place))
            last = None if state.end_sequence else state

    def _read_frames(self, dwarf: Any, parent: Any, callers: Frames, caller: str) -> None:
        for entry in parent.iter_children():
            frames, name = callers, caller
            if entry.tag in ("DW_TAG_subprogram", "DW_TAG_inlined_subroutine"):
                spans = [span for span in _spans(dwarf, entry) if self._is_code(span.start)]
                if not spans:
                    continue
                line, name = entry.attributes.get("DW_AT_call_line"), _name(entry)
                inlined = entry.tag != "DW_TAG_subprogram"
                frames = (*callers, (caller, line.value if line else 0)) if inlined else ()
                for span in spans:
                    self._frames.update(dict.fromkeys(span, (frames, name)))
            self._read_frames(dwarf, entry, frames, name)

    def _is_code(self, address: int) -> bool:
        return 0 <= address - self.start < len(self.code)


def _name(entry: Any) -> str:
    while "DW_AT_name" not in entry.attributes:
        if "DW_AT_abstract_origin" not in entry.attributes:
            return ""
        entry = entry.get_DIE_from_attribute("DW_AT_abstract_origin")
    return str(entry.attributes["DW_AT_name"].value.decode())


def _spans(dwarf: Any, entry: Any) -> Iterator[range]:
    found = entry.attributes
    if "DW_AT_high_pc" in found:
        low, high = found["DW_AT_low_pc"].value & ~1, found["DW_AT_high_pc"]
        yield range(low, high.value + (0 if high.form == "DW_FORM_addr" else low), 2)
    elif "DW_AT_ranges" in found:
        unit = entry.cu.get_top_DIE().attributes
        base = unit["DW_AT_low_pc"].value if "DW_AT_low_pc" in unit else 0
        lists = dwarf.range_lists()
        for item in lists.get_range_list_at_offset(found["DW_AT_ranges"].value, entry.cu):
            if hasattr(item, "base_address"):
                base = item.base_address
            else:
                offset = 0 if item.is_absolute else base
                yield range((offset + item.begin_offset) & ~1, offset + item.end_offset, 2)


def _copies(discriminator: int) -> int:
    """The second of three numbers that LLVM packs into it, in 1, 7 or 14 bits each."""
    rest = discriminator >> (1 if discriminator & 1 else 14 if discriminator & 0x40 else 7)
    if rest & 1:
        return 1
    low = rest >> 1 & 0x1F
    return max((rest >> 2 & 0xFE0) | low if rest & 0x40 else low, 1)
