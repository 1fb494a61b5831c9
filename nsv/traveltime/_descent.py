"""Kernels that read a factored time field: times at points, rays by steepest descent, and their lengths.

Points are fractional node indices. As in `_marching`, tuples carry the dimension.
"""

import numba
import numpy as np

_kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@numba.njit(inline="always")
def _cell(point: np.ndarray, shape: tuple, fraction: np.ndarray) -> int:
    """The flat index of the first corner of the point's cell. Its place in the cell goes to `fraction`."""
    node = 0
    for axis in range(len(shape)):
        index = min(int(point[axis]), shape[axis] - 2)
        node, fraction[axis] = node * shape[axis] + index, point[axis] - index
    return node


@numba.njit(inline="always")
def _corner(corner: int, shape: tuple, fraction: np.ndarray, across: int) -> tuple[int, float]:
    """A corner's flat offset and interpolation weight, differentiated along `across` if that is an axis."""
    offset, weight = 0, 1.0
    for axis in range(len(shape)):
        high = corner >> axis & 1
        offset = offset * shape[axis] + high
        if axis == across:
            weight *= 2.0 * high - 1.0
        else:
            weight *= fraction[axis] if high else 1.0 - fraction[axis]
    return offset, weight


@numba.njit(inline="always")
def _sample(values: np.ndarray, node: int, shape: tuple, fraction: np.ndarray, across: int) -> float:
    total = 0.0
    for corner in range(1 << len(shape)):
        offset, weight = _corner(corner, shape, fraction, across)
        total += weight * values[np.uint64(node + offset)]
    return total


@numba.njit(inline="always")
def _distance(one: np.ndarray, other: np.ndarray, spacing: tuple) -> float:
    square = 0.0
    for axis in range(len(spacing)):
        square += ((one[axis] - other[axis]) * spacing[axis]) ** 2
    return np.sqrt(square)


@_kernel
def times_at(
    tau: np.ndarray, shape: tuple, spacing: tuple, source: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The time at each point. Interpolating ``τ`` keeps the accuracy near the source."""
    times, fraction = np.empty(len(points)), np.empty(3)
    for k, point in enumerate(points):
        node = _cell(point, shape, fraction)
        times[k] = _distance(point, source, spacing) * _sample(tau, node, shape, fraction, -1)
    return times


@_kernel
def descend(
    tau: np.ndarray, shape: tuple, spacing: tuple, ground: np.ndarray, source: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Walk down the time field from each point to the source, by Heun's method, never above the ground.

    Returns the vertices of all the rays, and where each ray starts among them.
    """
    ndim, step = len(shape), min(spacing)
    longest = 0
    for axis in range(ndim):
        longest += int(4 * shape[axis] * spacing[axis] / step)
    vertices, starts = np.empty((4 * longest, ndim)), np.zeros(len(points) + 1, np.int64)
    here, trial, move, fraction = np.empty(ndim), np.empty(ndim), np.empty(ndim), np.empty(3)
    plan = trial[1:]
    count = 0
    for k in range(len(points)):
        if count + longest + 2 > len(vertices):
            vertices = np.concatenate((vertices, np.empty_like(vertices)))
        for axis in range(ndim):
            here[axis] = trial[axis] = points[k, axis]
        for _ in range(longest):
            for axis in range(ndim):
                vertices[count, axis] = here[axis]
            count += 1
            if _distance(here, source, spacing) <= 1.5 * step:
                break
            for stage in range(2):
                node = _cell(trial, shape, fraction)
                r2, mean = _distance(trial, source, spacing) ** 2, _sample(tau, node, shape, fraction, -1)
                norm = 1e-300
                for axis in range(ndim):  # r ∇T = τ r∇r + r² ∇τ
                    slope = _sample(tau, node, shape, fraction, axis) / spacing[axis]
                    move[axis] = mean * (trial[axis] - source[axis]) * spacing[axis] + r2 * slope
                    norm += move[axis] ** 2
                scale = step / np.sqrt(norm)
                for axis in range(ndim):
                    ahead = trial[axis] - scale * move[axis] / spacing[axis]
                    if stage:
                        ahead = 0.5 * (here[axis] + ahead)
                    trial[axis] = min(max(ahead, 0.0), shape[axis] - 1.0)
                node = _cell(plan, shape[1:], fraction)
                trial[0] = max(trial[0], _sample(ground, node, shape[1:], fraction, -1))
            for axis in range(ndim):
                here[axis] = trial[axis]
        for axis in range(ndim):
            vertices[count, axis] = source[axis]
        count += 1
        starts[k + 1] = count
    return vertices[:count], starts


@_kernel
def lengths(
    vertices: np.ndarray, starts: np.ndarray, shape: tuple, spacing: tuple, top: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Share each ray's length among the nodes around it: the entries, nodes and row starts of a CSR matrix.

    A node in the air hands its share to the first rock below it, whose depth index is in `top`.
    """
    ndim = len(shape)
    entries, nodes = np.empty(4 * len(vertices)), np.empty(4 * len(vertices), np.int32)
    rows = np.zeros(len(starts), np.int64)
    slot = np.full(shape[0] * top.size, -1, np.int32)
    middle, fraction = np.empty(ndim), np.empty(3)
    count = 0
    for ray in range(len(starts) - 1):
        for k in range(starts[ray], starts[ray + 1] - 1):
            length = 0.0
            for axis in range(ndim):
                length += ((vertices[k + 1, axis] - vertices[k, axis]) * spacing[axis]) ** 2
            pieces = int(np.sqrt(length) / (1.01 * min(spacing))) + 1
            length = np.sqrt(length) / pieces
            while count + (pieces << ndim) > len(entries):
                entries, nodes = np.concatenate((entries, entries)), np.concatenate((nodes, nodes))
            for piece in range(pieces):
                share = (piece + 0.5) / pieces
                for axis in range(ndim):
                    middle[axis] = (1.0 - share) * vertices[k, axis] + share * vertices[k + 1, axis]
                first = _cell(middle, shape, fraction)
                row = min(int(middle[0]), shape[0] - 2)
                for corner in range(1 << ndim):
                    offset, weight = _corner(corner, shape, fraction, -1)
                    if weight * length > 0.0:
                        depth = row + (corner & 1)
                        column = first + offset - depth * top.size
                        node = max(depth, top[column]) * top.size + column
                        if slot[node] < rows[ray]:
                            slot[node], nodes[count], entries[count] = count, node, 0.0
                            count += 1
                        entries[slot[node]] += weight * length
        rows[ray + 1] = count
    return entries[:count].copy(), nodes[:count].copy(), rows
