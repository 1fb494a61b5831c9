"""Head waves in 3-D, through layers of constant velocity whose interfaces are bilinear between nodes.

Points are ``(x, y, elevation)``, from the mesh's first node. Interface ``k`` is the base of layer ``k``.
A ray has two legs, down from the source and from the receiver. It is found by Snell's law on tangent planes,
again and again. Where an interface is so rough that this may fail, a search for the least time follows.
"""

import numba
import numpy as np

_ROUNDS = 8
_SETTLED = 1e-6  # A ray is found when a round changes its time by less than this share,
_ASTRAY = 3e-4  # and is lost when one adds this share.

Vector = tuple[float, float, float]
jit = numba.njit(cache=True, nogil=True, error_model="numpy", inline="always")
# Kernels that allocate nothing need no reference counts, which would cost more than their arithmetic.
bare = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
kernel = numba.njit(cache=True, nogil=True, error_model="numpy")


@jit
def _cell(position: float, size: int) -> tuple[int, float, float]:
    """The cell that holds a fractional index, the way across it, and 0 if outside the mesh or else 1."""
    inside = min(max(position, 0.0), size - 1.0)
    low = min(int(inside), size - 2)
    return low, inside - low, 1.0 if inside == position else 0.0


@jit
def _plane(faces: np.ndarray, k: int, x: float, y: float, per_x: float, per_y: float) -> Vector:
    """An interface's elevation and its two slopes."""
    i, u, in_x = _cell(x * per_x, faces.shape[2])
    j, v, in_y = _cell(y * per_y, faces.shape[1])
    a, b, c, d = faces[k, j, i], faces[k, j, i + 1], faces[k, j + 1, i], faces[k, j + 1, i + 1]
    twist = a - b - c + d
    east, north = b - a + twist * v, c - a + twist * u
    return a + east * u + (c - a) * v, east * per_x * in_x, north * per_y * in_y


@jit
def _between(path: np.ndarray, a: int, k: int, b: int, m: int) -> tuple[float, float, float, float]:
    """The vector from point `k` of leg `a` to point `m` of leg `b`, and its length."""
    x, y, z = path[b, m, 0] - path[a, k, 0], path[b, m, 1] - path[a, k, 1], path[b, m, 2] - path[a, k, 2]
    return x, y, z, np.sqrt(x * x + y * y + z * z)


@jit
def _aim(path: np.ndarray, leg: int, top: int, n: int, p: np.ndarray, x: float, y: float, z: float) -> None:
    """Snell's law, upwards from a wave that grazes the top of layer `n` along ``(x, y, z)``.

    Point ``k + 1`` of a leg lies on interface ``k``. It holds its position, the interface's two slopes, the
    slowness vector of the ray that comes down to it, and the time that raising it by a metre would save.
    """
    for k in range(n, top, -1):
        east, north = path[leg, k, 3], path[leg, k, 4]
        norm = 1 + east * east + north * north
        across = (z - x * east - y * north) / norm
        x, y, z = x + across * east, y + across * north, z - across
        along = x * x + y * y + z * z
        if k == n:
            scale = p[n] / np.sqrt(along + 1e-30)
            x, y, z, along, across = x * scale, y * scale, z * scale, p[n] ** 2, 0.0
        down = np.sqrt(max(p[k - 1] ** 2 - along, 1e-4 * p[k - 1] ** 2) / norm)
        x, y, z = x + down * east, y + down * north, z - down
        path[leg, k, 5], path[leg, k, 6], path[leg, k, 7], path[leg, k, 8] = x, y, z, down + across


@jit
def _descend(
    path: np.ndarray, leg: int, top: int, n: int, p: np.ndarray, faces: np.ndarray, per_x: float, per_y: float
) -> float:
    """Follow the aimed ray down to each interface's tangent plane, step on to the interface, and time it."""
    time = 0.0
    for k in range(top + 1, n + 1):
        east, north = path[leg, k, 3], path[leg, k, 4]
        x, y, z, _ = _between(path, leg, k - 1, leg, k)
        sink = min(path[leg, k, 7] - east * path[leg, k, 5] - north * path[leg, k, 6], -0.05 * p[k - 1])
        run = max((z - east * x - north * y) / sink, 0.0)
        x, y = path[leg, k - 1, 0] + run * path[leg, k, 5], path[leg, k - 1, 1] + run * path[leg, k, 6]
        path[leg, k, 0], path[leg, k, 1] = x, y
        path[leg, k, 2], path[leg, k, 3], path[leg, k, 4] = _plane(faces, k - 1, x, y, per_x, per_y)
        time += p[k - 1] * _between(path, leg, k - 1, leg, k)[3]
    return time


@jit
def _shifted(
    ray: np.ndarray, leg: int, top: int, k: int, n: int, east: float, north: float, earth: tuple, keep: bool
) -> float:
    """The time of a leg and of the refractor, if point `k` moved. Those below follow, those above in part."""
    faces, per_x, per_y, p = earth
    x, y, z, time = ray[leg, top, 0], ray[leg, top, 1], ray[leg, top, 2], 0.0
    height, drop = z, max(z - ray[leg, k, 2], 1e-9)
    for m in range(top + 1, n + 1):
        share = 1.0 if m >= k else min(max((height - ray[leg, m, 2]) / drop, 0.0), 1.0)
        a, b = ray[leg, m, 0] + share * east, ray[leg, m, 1] + share * north
        c = _plane(faces, m - 1, a, b, per_x, per_y)[0]
        time += p[m - 1] * np.sqrt((a - x) ** 2 + (b - y) ** 2 + (c - z) ** 2)
        x, y, z = a, b, c
        if keep:
            ray[leg, m, 0], ray[leg, m, 1], ray[leg, m, 2] = a, b, c
    x, y, z = ray[1 - leg, n, 0] - x, ray[1 - leg, n, 1] - y, ray[1 - leg, n, 2] - z
    return time + p[n] * np.sqrt(x * x + y * y + z * z)


@bare
def _search(ray: np.ndarray, top: np.ndarray, n: int, earth: tuple, wide: bool) -> float:
    """Move each point of a ray to the quickest of a shrinking pattern of places. Returns the ray's time."""
    p, size = earth[3], 0.25 if wide else 0.06
    while size > 0.002:
        reach = 4 if size == 0.25 else 1
        for leg in range(2):
            for k in range(n, top[leg], -1):
                step = size * (ray[leg, top[leg], 2] - ray[leg, k, 2])
                least, east, north = np.inf, 0.0, 0.0
                for j in range(-reach, reach + 1):
                    for i in range(-reach, reach + 1):
                        time = _shifted(ray, leg, top[leg], k, n, i * step, j * step, earth, False)
                        if time < least:
                            least, east, north = time, i * step, j * step
                _shifted(ray, leg, top[leg], k, n, east, north, earth, True)
        size *= 0.6
    time = p[n] * _between(ray, 0, n, 1, n)[3]
    for leg in range(2):
        for k in range(top[leg] + 1, n + 1):
            _, _, rise, above = _between(ray, leg, k, leg, k - 1)
            _, _, fall, below = _between(ray, leg, k, leg if k < n else 1 - leg, min(k + 1, n))
            time += p[k - 1] * above
            if min(above, below) > 1e-6:
                ray[leg, k, 3] = max(p[k - 1] * rise / above + p[k] * fall / below, 0.0)
    return time


@bare
def _refract(path: np.ndarray, ray: np.ndarray, top: np.ndarray, n: int, earth: tuple, best: float) -> tuple:
    """Bend a `path` that starts straight down, until it obeys Snell's law or cannot beat `best`.

    Every round's path is one that a wave could take, so the quickest goes into `ray`, as positions and
    derivatives. Returns its time, and whether the rounds went astray.
    """
    faces, per_x, per_y, p = earth
    east, north, _, _ = _between(path, 0, n, 1, n)
    x, y, z, _ = _between(path, 0, n, 1, n)
    for leg in range(2):  # The first aim is along the line between the stations' perpendiculars.
        if n > top[leg]:
            dip_x, dip_y = path[leg, n, 3], path[leg, n, 4]
            drop = (2 * leg - 1) * (path[leg, top[leg], 2] - path[leg, n, 2]) / (1 + dip_x**2 + dip_y**2)
            x, y, z = x + drop * dip_x, y + drop * dip_y, z + drop * (dip_x**2 + dip_y**2)
    least = np.inf
    for _ in range(_ROUNDS):
        time = 0.0
        for leg in range(2):
            way = 1.0 - 2 * leg
            _aim(path, leg, top[leg], n, p, way * x, way * y, way * z)
            time += _descend(path, leg, top[leg], n, p, faces, per_x, per_y)
        x, y, z, length = _between(path, 0, n, 1, n)
        time += p[n] * length
        if time >= least:
            return least, time > (1 + _ASTRAY) * least
        for leg in range(2):
            for k in range(top[leg], n + 1):
                for c in range(3):
                    ray[leg, k, c] = path[leg, k, c]
                ray[leg, k, 3] = path[leg, k, 8]
        if x * east + y * north < 0 or least - time < _SETTLED * time or time > 1.2 * best:
            return time, False
        least = time
    return least, False


@kernel
def trace(earth: tuple, rough: np.ndarray, ends: np.ndarray, only: int, linearise: bool) -> tuple:
    """The first arrival between the `ends` ``(trace, 2, 3)``, or the wave in layer `only` if not negative.

    `earth` holds the interfaces' elevations, the nodes per metre along x and y, and the layers' slownesses.
    `rough` marks the cells from which a ray to each interface needs a wide search. Returns times and layers.
    With `linearise`, also the sparse rows of each time's derivative with respect to the depths of the nodes,
    as entries, columns and row starts.
    """
    faces, per_x, per_y, p = earth
    count, layers, ny, nx = len(ends), p.size, faces.shape[1], faces.shape[2]
    times, found, rows = np.full(count, np.nan), np.full(count, -1), np.zeros(count + 1, np.int32)
    room = 8 * (layers - 1) * count if linearise else 0
    entries, columns = np.empty(room), np.empty(room, np.int32)
    path, under, top = np.zeros((2, layers, 9)), np.zeros((2, layers, 3)), np.zeros(2, np.int64)
    ray, kept = np.zeros((2, layers, 4)), np.zeros((2, layers, 4))
    for row in range(count):
        first_rough = layers
        for leg in range(2):
            x, y, z = ends[row, leg, 0], ends[row, leg, 1], ends[row, leg, 2]
            top[leg] = 0
            for k in range(1, layers):
                plane = _plane(faces, k - 1, x, y, per_x, per_y)
                under[leg, k, 0], under[leg, k, 1], under[leg, k, 2] = plane
                if z < plane[0]:
                    top[leg] = k
                if rough[k - 1, _cell(y * per_y, ny)[0], _cell(x * per_x, nx)[0]]:
                    first_rough = min(first_rough, k)
        east, north = ends[row, 1, 0] - ends[row, 0, 0], ends[row, 1, 1] - ends[row, 0, 1]
        best, direct = np.inf, p[0] * np.sqrt(east**2 + north**2 + (ends[row, 1, 2] - ends[row, 0, 2]) ** 2)
        for n in range(layers - 1, max(top[0], top[1]) - 1, -1):
            if (only >= 0 and n != only) or p[n] ** 2 * (east**2 + north**2) > best**2:
                continue
            for leg in range(2):
                for k in range(top[leg], n + 1):
                    path[leg, k, 0], path[leg, k, 1] = ends[row, leg, 0], ends[row, leg, 1]
                    for c in range(3):
                        path[leg, k, 2 + c] = under[leg, k, c]
                path[leg, top[leg], 2] = ends[row, leg, 2]
            time, astray = _refract(path, ray, top, n, earth, best)
            wide = n >= first_rough
            if (astray or wide) and (only >= 0 or time < 1.3 * min(best, direct)):
                time = _search(ray, top, n, earth, wide)
            x, y, _, _ = _between(ray, 0, n, 1, n)
            if time < best and (only < 0 or x * east + y * north >= 0):  # Else inside the critical distance.
                best, times[row], found[row] = time, time, n
                ray, kept = kept, ray
        at = rows[row]
        for leg in range(2 if linearise else 0):
            for k in range(top[leg] + 1, found[row] + 1):
                i, u, _ = _cell(kept[leg, k, 0] * per_x, nx)
                j, v, _ = _cell(kept[leg, k, 1] * per_y, ny)
                for b in range(2):
                    for a in range(2):
                        entries[at] = kept[leg, k, 3] * (u if a else 1 - u) * (v if b else 1 - v)
                        columns[at] = ((k - 1) * ny + j + b) * nx + i + a
                        at += 1
        rows[row + 1] = at
    return times, found, entries[: rows[-1]], columns[: rows[-1]], rows
