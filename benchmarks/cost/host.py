"""The host's part of the benchmark. Alone: cd benchmarks && python -m cost.host"""

import os
import platform
import re
from pathlib import Path

from cost import host_peers, host_startup, host_throughput, host_vectors


def report() -> str:
    """Markdown. It times things, so the computer should have nothing else to do."""
    parts = (host_peers, host_throughput, host_startup, host_vectors)
    return "\n\n".join([_machine(), *(part.report() for part in parts)])


def _machine() -> str:
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    processor = named[1] if named else platform.machine()
    return f"Machine: {processor}, {os.cpu_count()} cores, Python {platform.python_version()}."


if __name__ == "__main__":
    print(report())
