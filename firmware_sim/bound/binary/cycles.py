"""The cycles of a control-flow graph, which may have several ways in."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from yaugen.firmware_sim.bound.binary.graph import Block

Region = frozenset[Block]


def in_order(blocks: Iterable[Block]) -> list[Block]:
    return sorted(blocks, key=lambda block: block.address)


def cycles_among(blocks: Iterable[Block]) -> list[Region]:
    """The largest sets of these blocks that can all reach each other."""
    return [frozenset().union(*group) for group in _cyclic_groups(_regions(blocks, ()), set())]


def heads_of(blocks: Region, inner: Sequence[Region]) -> tuple[Region, ...]:
    """Few regions that every way round must pass, other than the ways within `inner`."""
    regions = _regions(blocks, inner)
    heads: list[Region] = []
    while groups := _cyclic_groups(regions, set(heads), set(inner)):
        group, inside = groups[0], frozenset().union(*groups[0])
        group.sort(key=lambda region: all(inside >= set(b.predecessors) for b in region))
        breaks = (each for each in group if not _cyclic_groups(group, {each}, set(inner)))
        heads.append(next(breaks, group[0]))
    return tuple(heads)


def _regions(blocks: Iterable[Block], whole: Iterable[Region]) -> list[Region]:
    owners = {block: region for region in whole for block in region}
    return list(dict.fromkeys(owners.get(block, frozenset([block])) for block in in_order(blocks)))


def _cyclic_groups(
    regions: list[Region], shut: set[Region], closed: set[Region] | None = None
) -> list[list[Region]]:
    """Ways round that stay within one of the `closed` regions do not count."""
    regions = [region for region in regions if region not in shut]
    numbers = {block: number for number, region in enumerate(regions) for block in region}
    pairs = [(numbers[a], numbers[b]) for a in numbers for b in a.successors if b in numbers]
    edges = [(a, b) for a, b in pairs if a != b or regions[a] not in (closed or ())]
    if not edges:
        return []
    links = csr_array((np.ones(len(edges)), tuple(np.array(edges).T)), (len(regions),) * 2)
    labels = connected_components(links, connection="strong")[1].tolist()
    groups: dict[int, list[Region]] = {labels[a]: [] for a, b in edges if labels[a] == labels[b]}
    for label, region in zip(labels, regions, strict=True):
        groups.get(label, []).append(region)
    return list(groups.values())
