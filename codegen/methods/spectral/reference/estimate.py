"""Moments by quadrature, and the checks that they can be trusted."""

import numpy as np

from yaugen.codegen.filtering.status import Status
from yaugen.codegen.methods.spectral import sizes as limits
from yaugen.codegen.methods.spectral.reference.density import Density
from yaugen.codegen.numerics.formats import Array
from yaugen.codegen.numerics.loops import clamp, total_of


def estimate(d: Density) -> tuple[int, Array]:
    result, status = np.zeros((), d.design.result_type), 0
    distances, widths = [], []
    for a, axis in enumerate(d.design.geometry):
        line, offsets, centre = d.marginal(a), d.offsets(a), d.centre(a)
        mean = clamp(total_of(line * offsets), offsets[0], offsets[-1])
        distance = offsets - mean
        width = d.math.sqrt(clamp(total_of(line * (distance * distance)), 0, 4))
        distances.append(d.on_axis(a, distance))
        widths.append(width)
        result["mean"][a] = clamp(centre + axis.reach * mean, axis.low, axis.high)
        result["std"][a] = std = axis.reach * width
        result["covariance"][a, a] = std * std

        lowest, highest = offsets[0] + 0.5 * width, offsets[-1] - 0.5 * width
        near = np.where((offsets <= lowest) | (offsets >= highest), np.abs(line), d.real(0))
        if total_of(near) > limits.EDGE_MASS:
            status |= Status.EDGE.value
        if total_of(line[1:] * line[:-1]) < limits.ROUGH * total_of(line * line):
            status |= Status.COARSE.value
    for a in range(d.rank):
        for b in range(a):
            most = widths[a] * widths[b]
            moment = clamp(total_of((d.mass * (distances[b] * distances[a])).ravel()), -most, most)
            scaled = (moment * d.design.geometry[a].reach) * d.design.geometry[b].reach
            result["covariance"][a, b] = result["covariance"][b, a] = scaled
    result["log_likelihood"] = d.books.log_likelihood[0]
    return status, result
