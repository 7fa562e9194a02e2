"""The host's part of the benchmark. Alone: cd benchmarks && python -m cost.host"""

from cost import host_peers, host_startup, host_throughput, host_vectors


def report() -> str:
    """Markdown. It times things, so the computer should have nothing else to do."""
    parts = (host_peers, host_throughput, host_startup, host_vectors)
    return "\n\n".join(part.report() for part in parts)


if __name__ == "__main__":
    print(report())
