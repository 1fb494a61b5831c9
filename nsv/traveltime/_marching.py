"""The fast marching kernel: second order, factored at the source, in two or three dimensions.

The time is written ``T = r τ``, with ``r`` the distance from the source. The kink of ``T`` at the source
belongs to ``r``, whose gradient is exact, so finite differences meet only the smooth mean slowness ``τ``
(Treister and Haber, 2016).

Arrays are flat, with `PAD` closed nodes around every side, so that no stencil tests for an edge. The
spacing, strides and source are tuples: Numba compiles one version per dimension and unrolls its loops.
"""

import numba
import numpy as np

PAD = 2
_TIME, _TAU = 0, 1
_FAST = {"nsz", "arcp", "contract", "reassoc"}  # All of fastmath that keeps infinity meaningful.


def march(slowness: np.ndarray, spacing: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The mean slowness ``τ`` from `source` (fractional indices) to each node.

    Nodes whose slowness is 0 are closed, and keep ``τ = 0``.
    """
    inner = (slice(PAD, -PAD),) * slowness.ndim
    padded = np.zeros([size + 2 * PAD for size in slowness.shape])
    padded[inner] = slowness
    strides = tuple(stride // padded.itemsize for stride in padded.strides)
    steps, centre, flat = tuple(spacing), tuple(source + float(PAD)), padded.ravel()
    nodes = np.zeros((padded.size, 2))
    nodes[:, _TIME] = np.inf
    queue = np.empty(flat.size + 2), np.empty(flat.size + 2, np.uint32), np.zeros(flat.size, np.uint32)
    scratch = _bend(flat, strides, steps, centre), np.empty(3), np.empty(3), np.empty(3)
    _march(flat, nodes, strides, steps, centre, _seed(flat, nodes, strides, steps, centre), queue, scratch)
    return nodes[:, _TAU].reshape(padded.shape)[inner]


# The kernel allocates nothing, so it can do without Numba's reference counts, which are slow in a hot loop.
@numba.njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy", _nrt=False)
def _march(
    slowness: np.ndarray,
    nodes: np.ndarray,
    strides: tuple,
    spacing: tuple,
    source: tuple,
    seeds: np.ndarray,
    queue: tuple,
    scratch: tuple,
) -> None:
    """Fill `nodes`. A node's time stays infinite until it is accepted; its slowness then turns negative."""
    ndim, waiting = len(strides), len(seeds)
    bend, lag, a, b = scratch
    # The wavefront is a binary heap that starts at 1. `place` finds a node in it, or is 0.
    keys, heap, place = queue
    keys[0], count = -np.inf, 0

    while waiting or count:
        if waiting:
            waiting -= 1
            node = seeds[waiting]
        else:
            node = np.int64(heap[1])
            nodes[_u(node), _TIME], slowness[_u(node)] = keys[1], -slowness[_u(node)]
            count -= 1
            _pop(keys, heap, place, count)

        rest = np.uint32(node)
        for axis in range(ndim):
            index = rest // np.uint32(strides[axis])
            rest = np.uint32(rest - index * np.uint32(strides[axis]))
            lag[axis] = (index - source[axis]) * spacing[axis]

        for axis in range(ndim):
            centre = lag[axis]
            for side in (-1, 1):
                near = node + side * strides[axis]
                s = slowness[_u(near)]
                if s <= 0.0:
                    continue
                lag[axis] = centre + side * spacing[axis]
                tau, time = _update(nodes, near, slowness, lag, bend, strides, spacing, a, b)
                at = np.int64(place[_u(near)])
                if at == 0:
                    count += 1
                    at = np.int64(count)
                elif time >= keys[_u(at)]:
                    continue
                nodes[_u(near), _TAU] = tau
                _rise(keys, heap, place, at, time, near)
            lag[axis] = centre


@numba.njit(inline="always")
def _u(index: int | np.integer) -> np.uint64:
    """An unsigned index spares Numba its test for a negative one."""
    return np.uint64(index)


@numba.njit(inline="always")
def _update(
    nodes: np.ndarray,
    node: int,
    slowness: np.ndarray,
    lag: np.ndarray,
    bend: np.ndarray,
    strides: tuple,
    spacing: tuple,
    a: np.ndarray,
    b: np.ndarray,
) -> tuple[float, float]:
    """Solve ``Σ (aτ − b)² = r² s²`` at one node, where ``(aτ − b) / r`` is the upwind slope on an axis."""
    ndim = len(strides)
    r2, s = 0.0, slowness[_u(node)]
    for axis in range(ndim):
        r2 += lag[axis] ** 2
    for axis in range(ndim):
        step, h = strides[axis], spacing[axis]
        before, after = nodes[_u(node - step), _TIME], nodes[_u(node + step), _TIME]
        if before == np.inf and after == np.inf:
            # The time is least within half a cell of this node, but its slope here is not quite zero. That
            # matters near the source, where the slope is known from the slowness gradient.
            slope = abs(lag[axis] + r2 * bend[axis])
            a[axis], b[axis] = slope if slope <= 0.5001 * h else 0.0, 0.0
            continue
        side = 1 if before <= after else -1
        one, two = _u(node - side * step), _u(node - 2 * side * step)
        # Across a step in slowness the time has a kink, and the longer stencil does more harm than good.
        last, earlier = s - abs(slowness[one]), abs(slowness[one]) - abs(slowness[two])
        smooth = abs(last - earlier) < 0.1 * s
        if not smooth:  # A steep gradient differs from a step in going on beyond this node.
            ahead = abs(slowness[_u(node + side * step)]) - s
            smooth = min(ahead * last, earlier * last) > 0.2 * last * last
        if smooth and nodes[two, _TIME] < nodes[one, _TIME]:
            a[axis] = side * lag[axis] + 1.5 * r2 / h
            b[axis] = (2.0 * nodes[one, _TAU] - 0.5 * nodes[two, _TAU]) * r2 / h
        elif not smooth and slowness[two] != 0.0 and r2 > 16.0 * h * h:
            # A refracted front is no longer centred on the source, so difference the time itself.
            a[axis], b[axis] = r2 / h, nodes[one, _TIME] * np.sqrt(r2) / h
        else:
            a[axis], b[axis] = side * lag[axis] + r2 / h, nodes[one, _TAU] * r2 / h

    tau = s
    for _ in range(ndim):
        aa, ab, bb = 0.0, 0.0, -r2 * s * s
        for axis in range(ndim):
            aa, ab, bb = aa + a[axis] ** 2, ab + a[axis] * b[axis], bb + b[axis] ** 2
        square = ab * ab - aa * bb
        tau = (ab + np.sqrt(max(square, 0.0))) / aa
        causal = square >= 0.0
        for axis in range(ndim):
            causal &= a[axis] * tau >= b[axis]
        if causal:
            break
        latest, worst = 0, -np.inf  # Give up the axis whose neighbour is least upwind.
        for axis in range(ndim):
            if a[axis] > 0.0 and b[axis] / a[axis] > worst:
                latest, worst = axis, b[axis] / a[axis]
        a[latest], b[latest] = 0.0, 0.0
    return tau, tau * np.sqrt(r2)


@numba.njit(inline="always")
def _rise(
    keys: np.ndarray, heap: np.ndarray, place: np.ndarray, at: np.int64, key: float, node: int | np.integer
) -> None:
    while keys[_u(at >> 1)] > key:
        parent = heap[_u(at >> 1)]
        keys[_u(at)], heap[_u(at)], place[parent] = keys[_u(at >> 1)], parent, at
        at >>= 1
    keys[_u(at)], heap[_u(at)], place[_u(node)] = key, node, at


@numba.njit(inline="always")
def _pop(keys: np.ndarray, heap: np.ndarray, place: np.ndarray, count: int) -> None:
    """Sink the root's hole to a leaf, which needs no unpredictable branch, then refill it from the end."""
    key, node = keys[count + 1], heap[count + 1]
    keys[count + 1] = np.inf
    at = np.int64(1)
    while 2 * at <= count:
        child = 2 * at + np.int64(keys[_u(2 * at + 1)] < keys[_u(2 * at)])
        moved = heap[_u(child)]
        keys[_u(at)], heap[_u(at)], place[moved] = keys[_u(child)], moved, at
        at = child
    if count:
        _rise(keys, heap, place, at, key, node)


@numba.njit(cache=True, nogil=True)
def _seed(
    slowness: np.ndarray, nodes: np.ndarray, strides: tuple, spacing: tuple, source: tuple
) -> np.ndarray:
    """Accept the corners of the source's cell along straight rays, and list them."""
    seeds, at_source = [], 0.0
    for corner in range(2 ** len(strides)):
        node, weight, r2 = 0, 1.0, 0.0
        for axis in range(len(strides)):
            index = int(source[axis]) + (corner >> axis & 1)
            node += index * strides[axis]
            weight *= 1.0 - abs(index - source[axis])
            r2 += ((index - source[axis]) * spacing[axis]) ** 2
        if weight > 0.0:
            seeds.append(node)
            at_source += weight * slowness[node]
            nodes[node, _TIME] = np.sqrt(r2)
    for node in seeds:
        nodes[node, _TAU] = 0.5 * (at_source + slowness[node])
        nodes[node, _TIME] *= nodes[node, _TAU]
        slowness[node] *= -1.0
    return np.array(seeds)


@numba.njit(cache=True, nogil=True)
def _bend(slowness: np.ndarray, strides: tuple, spacing: tuple, source: tuple) -> np.ndarray:
    """``∇τ / τ`` at the source, which is half of ``∇s / s``; zero across a step in slowness."""
    node, bend = 0, np.zeros(3)
    for axis in range(len(strides)):
        node += round(source[axis]) * strides[axis]
    for axis in range(len(strides)):
        for side in (-1, 1):  # Rays leave towards the faster side, so look there.
            here, one = slowness[node], slowness[node + side * strides[axis]]
            two = slowness[node + 2 * side * strides[axis]]
            if here > one > two > 0.0:
                bend[axis] -= side * min(here - one, one - two) / (2.0 * here * spacing[axis])
    return bend
