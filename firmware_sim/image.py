"""Cross-compiles a filter into the bytes of a chip's flash and RAM."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yaugen.codegen.support.cache import cached_bytes
from yaugen.codegen.support.errors import YaugenError
from yaugen.codegen.support.progress import Progress, silent
from yaugen.firmware_sim.compilers import Compiler
from yaugen.firmware_sim.targets import AVR, Family, Target
from yaugen.templates import render

CALLS = (
    "init",
    "step",
    "predict",
    "update",
    "update_sensor",
    "estimate",
    "restart",
    "peak",
    "quantile",
    "probability",
    "marginal",
    "selftest",
)
_LARGEST_MEMORY = 2**28


@dataclass(frozen=True)
class Image:
    """A filter linked with the emulator's harness. The sizes leave the harness out."""

    code: bytes  # at the start of flash
    data: bytes  # at the start of RAM
    flash: int  # of init and step
    flash_whole_api: int
    filter_size: int
    result_size: int
    entries: dict[str, int]  # a pointer to each of CALLS


def build_image(
    name: str,
    sources: Mapping[str, str],
    target: Target,
    compiler: Compiler,
    progress: Progress = silent,
) -> Image:
    family = target.family
    roots, files = _roots(name), _files(name, sources, family)

    def build() -> bytes:
        progress(f"Compiling for {target.name} (the first time, also its run-time library)", None)
        return json.dumps(_compile_and_link(files, compiler, roots, family)).encode()

    texts = [part for item in sorted(files.items()) for part in item]
    key = compiler.cache_key
    linked = json.loads(cached_bytes("images", [*key, *texts], build) if key else build())
    code, data = (
        bytes.fromhex(linked["emulated"]["code"]),
        bytes.fromhex(linked["emulated"]["data"]),
    )
    directory = np.frombuffer(code, f"<u{family.pointer_size}", 2 + len(CALLS))
    filter_size, result_size, *addresses = map(int, directory)
    flash = linked["step"]["flash"], linked["api"]["flash"]
    entries = dict(zip(CALLS, addresses, strict=True))
    return Image(code, data, *flash, filter_size, result_size, entries)


def build_with_lines(
    name: str, sources: Mapping[str, str], target: Target, compiler: Compiler
) -> tuple[bytes, bytes]:
    """The ELF file with line numbers, and its flash, which should be that of `build_image`."""
    with tempfile.TemporaryDirectory(prefix="yaugen-") as temporary:
        folder, output = Path(temporary), Path(temporary, "emulated.elf")
        objects = _compile(_files(name, sources, target.family), compiler, folder, f"{name}.c")
        compiler.link(objects, folder / "emulated.ld", _roots(name)["emulated"], output)
        return output.read_bytes(), bytes.fromhex(
            str(_read_memories(output, target.family)["code"])
        )


def _roots(name: str) -> dict[str, list[str]]:
    return {
        "step": [f"{name}_init", f"{name}_step"],
        "api": [f"{name}_{call}" for call in CALLS],
        "emulated": [f"{name}_harness_directory"],
    }


def _files(name: str, sources: Mapping[str, str], family: Family) -> dict[str, str]:
    files = {**sources, "chip-harness.c": render("harness/emulated.c.j2", name=name, calls=CALLS)}
    memory = {"flash": family.flash, "ram": family.ram, "constants_in_ram": family is AVR}
    for link, symbols in _roots(name).items():
        files[f"{link}.ld"] = render("harness/emulated.ld.j2", roots=symbols, **memory)
    return files


def _compile(
    files: Mapping[str, str], compiler: Compiler, folder: Path, with_lines: str = ""
) -> list[Path]:
    """`with_lines` names the one file that gets line numbers."""
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    objects = {folder / name: folder / f"{name}.o" for name in files if name.endswith(".c")}
    for source, output in objects.items():
        compiler.compile(source, output, source.name == with_lines)
    return list(objects.values())


def _compile_and_link(
    files: Mapping[str, str], compiler: Compiler, roots: Mapping[str, list[str]], family: Family
) -> dict[str, dict[str, str | int]]:
    with tempfile.TemporaryDirectory(prefix="yaugen-") as temporary:
        folder = Path(temporary)
        objects = _compile(files, compiler, folder)
        linked = {}
        for link, symbols in roots.items():
            output = folder / f"{link}.elf"
            compiler.link(objects, folder / f"{link}.ld", symbols, output)
            linked[link] = _read_memories(output, family)
        return linked


def _read_memories(path: Path, family: Family) -> dict[str, str | int]:
    """Flash and RAM in hex, and the flash that a real build needs: initial values count too."""
    from elftools.elf.constants import SH_FLAGS
    from elftools.elf.elffile import ELFFile

    code, data, initial_values = bytearray(), bytearray(), 0
    with path.open("rb") as file:
        for section in ELFFile(file).iter_sections():
            if not (section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_size"]):
                continue
            in_ram = section["sh_addr"] >= family.ram
            memory, start = (data, family.ram) if in_ram else (code, family.flash)
            offset, content = section["sh_addr"] - start, section.data()
            if not 0 <= offset < _LARGEST_MEMORY:
                raise YaugenError(
                    f"The section {section.name} lies outside the emulated memory. "
                    "Leave linker scripts and addresses out of the compiler's flags."
                )
            memory.extend(bytes(max(offset - len(memory), 0)))
            memory[offset : offset + len(content)] = content
            if in_ram and section["sh_type"] != "SHT_NOBITS":
                initial_values += len(content)
    return {"code": code.hex(), "data": data.hex(), "flash": len(code) + initial_values}
