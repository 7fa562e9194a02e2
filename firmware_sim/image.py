"""Cross-compiles a filter into the bytes of a chip's flash and RAM."""

import json
import struct
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from yaugen.codegen.cache import cached_bytes
from yaugen.codegen.progress import Progress, silent
from yaugen.firmware_sim.targets import Target
from yaugen.firmware_sim.toolchain import zig_cc, zig_version
from yaugen.templates import render

FLASH = 0x0800_0000  # away from zero, so that a null pointer faults
STATIC_RAM = 0x2000_0000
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
# zig's defaults that a firmware build would not have, and sections for the linker to drop.
_USUAL_FLAGS = (
    "-fno-sanitize=all",
    "-fno-stack-protector",
    "-fomit-frame-pointer",
    "-fno-unwind-tables",
    "-fno-asynchronous-unwind-tables",
    "-ffunction-sections",
    "-fdata-sections",
)


@dataclass(frozen=True)
class Image:
    """A filter linked with the emulator's harness. The sizes leave the harness out."""

    code: bytes  # at FLASH
    data: bytes  # at STATIC_RAM
    flash: int  # of init and step
    flash_whole_api: int
    filter_size: int
    result_size: int
    entries: dict[str, int]  # the address of each of CALLS


def build_image(
    name: str,
    sources: Mapping[str, str],
    target: Target,
    flags: Sequence[str],
    progress: Progress = silent,
) -> Image:
    options = ["-target", target.triple, f"-mcpu={target.cpu}", *_USUAL_FLAGS, *flags]
    roots = {
        "step": [f"{name}_init", f"{name}_step"],
        "api": [f"{name}_{call}" for call in CALLS],
        "emulated": [f"{name}_harness_directory"],
    }
    files = {**sources, "chip-harness.c": render("harness/emulated.c.j2", name=name, calls=CALLS)}
    for link, symbols in roots.items():
        script = render("harness/emulated.ld.j2", roots=symbols, flash=FLASH, ram=STATIC_RAM)
        files[f"{link}.ld"] = script

    def build() -> bytes:
        progress(f"Compiling for {target.name} (the first time, also its run-time library)", None)
        return json.dumps(_compile_and_link(files, options, list(roots))).encode()

    key = [zig_version(), *options, *(part for item in sorted(files.items()) for part in item)]
    linked = json.loads(cached_bytes("firmware", key, build))
    code, data, zeros = (bytes.fromhex(section) for section in linked["emulated"])
    flash = {link: len(bytes.fromhex(text + data)) for link, (text, data, _) in linked.items()}
    filter_size, result_size, *addresses = struct.unpack_from(f"<{2 + len(CALLS)}I", code)
    entries = dict(zip(CALLS, addresses, strict=True))
    data += bytes(-len(data) % 8 if zeros else 0) + zeros
    return Image(code, data, flash["step"], flash["api"], filter_size, result_size, entries)


def _compile_and_link(
    files: Mapping[str, str], options: Sequence[str], links: Sequence[str]
) -> dict[str, list[str]]:
    """For each linker script, the sections .text, .data and .bss in hex."""
    with tempfile.TemporaryDirectory(prefix="yaugen-") as temporary:
        folder = Path(temporary)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        objects = {name: f"{name}.o" for name in files if name.endswith(".c")}
        for name, output in objects.items():
            zig_cc([*options, "-g0", "-c", name, "-o", output], folder)
        linked = {}
        for link in links:
            # The last -O chooses zig's run-time library. At -O0 it would be a debugging build.
            level = [] if {"-Os", "-Oz"} & set(options) else ["-O2"]
            linker = [f"-Wl,-T,{link}.ld", "-Wl,--gc-sections", "-o", f"{link}.elf"]
            zig_cc([*options, *level, *objects.values(), *linker], folder)
            linked[link] = _read_sections(folder / f"{link}.elf")
        return linked


def _read_sections(path: Path) -> list[str]:
    from elftools.elf.elffile import ELFFile

    with path.open("rb") as file:
        elf = ELFFile(file)
        sections = [elf.get_section_by_name(name) for name in (".text", ".data", ".bss")]
        return ["" if section is None else section.data().hex() for section in sections]
