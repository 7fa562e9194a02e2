"""The floating-point arithmetic in a build, and the source function that each came from."""

import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from yaugen.codegen.support.errors import YaugenError

TOOLS = ("llvm-objdump", "llvm-symbolizer")

_LINE = re.compile(r"^ *([0-9a-f]+):\s+(\S+)[ \t]*(.*)$", re.MULTILINE)
_X86 = re.compile(r"v?(?:h?add|h?sub|addsub|mul|div|min|max|sqrt|fn?m\w+)([ps])([sd])")
_ARM = re.compile(r"f(?:addp?|sub|abd|n?mul|div|m(?:in|ax)(?:nm)?|sqrt|ml[as]|n?madd|n?msub)")
_ARM_LANES = re.compile(r"v\d+\.(\d)([sd])")
_FUNCTION = re.compile(r"^\w[^\n;{}(]*?(\w+)\([^;{}]*\)\s*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_LOOP = re.compile(r"\b(?:for|while) \(")


@dataclass(frozen=True)
class Arithmetic:
    address: int
    lanes: int  # 1 for a scalar instruction
    function: str


def arithmetic_in(binary: Path, source: str) -> list[Arithmetic]:
    """Each goes to the innermost function with a loop, so an inlined `exp` counts for its user."""
    listing = _output(["llvm-objdump", "-d", "--no-show-raw-insn", str(binary)])
    lanes = {
        int(address, 16): count
        for address, mnemonic, operands in _LINE.findall(listing)
        if (count := lanes_of(mnemonic, operands))
    }
    places = _output(
        ["llvm-symbolizer", f"--obj={binary}", "--inlines", "--output-style=JSON"],
        "".join(f"{address:#x}\n" for address in lanes),
    )
    looping = {name for name, body in _FUNCTION.findall(source) if _LOOP.search(body)}
    found = []
    for (address, count), line in zip(lanes.items(), places.splitlines(), strict=True):
        # gcc names a specialised copy f.constprop.0 or the like.
        frames = [frame["FunctionName"].split(".")[0] for frame in json.loads(line)["Symbol"]]
        owner = next((name for name in frames if name in looping), frames[-1])
        found.append(Arithmetic(address, count, owner))
    return found


def lanes_of(mnemonic: str, operands: str) -> int:
    """How many results an x86-64 or AArch64 instruction computes; 0 if it is not arithmetic."""
    if x86 := _X86.fullmatch(mnemonic):
        bits = 512 if "%zmm" in operands else 256 if "%ymm" in operands else 128
        return 1 if x86[1] == "s" else bits // (32 if x86[2] == "s" else 64)
    if _ARM.fullmatch(mnemonic):
        vector = _ARM_LANES.match(operands)
        return int(vector[1]) if vector else 1
    return 0


def _output(command: list[str], text: str = "") -> str:
    if not shutil.which(command[0]):
        raise YaugenError(f"{command[0]} is not on the PATH. Install LLVM's tools.")
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
