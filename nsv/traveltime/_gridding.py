"""From rays to the nodes of a grid.

A corner is a row ``(z, x, t, p_z, p_x, amplitude⁻², take-off angle)``. A table holds, for each node, the
time, amplitude and take-off angle of its earliest arrivals and, in one more slot, of its strongest.
"""

import numpy as np

from nsv.traveltime._integrator import kernel

TIME, AMPLITUDE, TAKEOFF = range(3)
CORNER = 7


def empty_table(shape: tuple[int, ...], arrivals: int) -> np.ndarray:
    """A table that nothing has reached."""
    table = np.zeros((*shape, arrivals + 1, 3))
    table[..., TIME] = np.inf
    return table


@kernel
def _note(slots: np.ndarray, time: float, amplitude: float, takeoff: float, dt: float, width: float) -> None:
    kept = len(slots) - 1
    for k in range(kept):  # A node on the edge between two cells must not count twice.
        turn = abs(slots[k, TAKEOFF] - takeoff)
        if abs(slots[k, TIME] - time) < 0.1 * dt and (
            min(turn, 2 * np.pi - turn) <= width or time < 0.1 * dt
        ):
            return
    if amplitude > slots[kept, AMPLITUDE]:
        slots[kept, TIME], slots[kept, AMPLITUDE], slots[kept, TAKEOFF] = time, amplitude, takeoff
    for k in range(kept):
        if time < slots[k, TIME]:
            slots[k, TIME], time = time, slots[k, TIME]
            slots[k, AMPLITUDE], amplitude = amplitude, slots[k, AMPLITUDE]
            slots[k, TAKEOFF], takeoff = takeoff, slots[k, TAKEOFF]


@kernel
def _span(low: float, high: float, origin: float, step: float, count: int) -> range:
    first, last = np.ceil((low - origin) / step - 1e-9), np.floor((high - origin) / step + 1e-9)
    return range(max(int(first), 0), min(int(last) + 1, count))


@kernel
def fill(table: np.ndarray, frame: tuple, corners: np.ndarray, a: int, b: int, c: int, dt: float) -> None:
    """Time the nodes in a triangle of rows of `corners`. `frame` is the grid's origin and spacing.

    Each corner carries its time half way to the node along its own slowness, which makes the weighted mean
    exact for a curved wavefront.
    """
    top, left, dz, dx = frame
    za, zb, zc, xa, xb, xc = (
        corners[a, 0],
        corners[b, 0],
        corners[c, 0],
        corners[a, 1],
        corners[b, 1],
        corners[c, 1],
    )
    area = (zb - za) * (xc - xa) - (zc - za) * (xb - xa)
    if not abs(area) > 1e-12 * dz * dx:
        return
    for i in _span(min(za, zb, zc), max(za, zb, zc), top, dz, table.shape[0]):
        for j in _span(min(xa, xb, xc), max(xa, xb, xc), left, dx, table.shape[1]):
            z, x = top + i * dz, left + j * dx
            wb = ((z - za) * (xc - xa) - (zc - za) * (x - xa)) / area
            wc = ((zb - za) * (x - xa) - (z - za) * (xb - xa)) / area
            if min(wb, wc, 1 - wb - wc) < -1e-9:
                continue
            time = spread = takeoff = 0.0
            for k, weight in ((a, 1 - wb - wc), (b, wb), (c, wc)):
                lead = corners[k, 3] * (z - corners[k, 0]) + corners[k, 4] * (x - corners[k, 1])
                time += weight * (corners[k, 2] + lead / 2)
                spread += weight * corners[k, 5]
                takeoff += weight * corners[k, 6]
            width = max(abs(corners[a, 6] - corners[b, 6]), abs(corners[a, 6] - corners[c, 6]))
            # Ray amplitudes are infinite on a caustic. No ray tube counts as narrower than a cell.
            _note(table[i, j], max(time, 0.0), max(abs(spread), min(dz, dx)) ** -0.5, takeoff, dt, width)


@kernel
def between_rays(table: np.ndarray, frame: tuple, rays: np.ndarray, widest: float) -> None:
    """Interpolate between neighbours in a fan of corners ``(ray, step)`` that are within `widest` m."""
    count, dt = rays.shape[1], np.nanmax(rays[:, 1, 2])
    corners = rays.reshape(-1, CORNER)
    for ray in range(len(rays) - 1):
        a, b = ray * count, (ray + 1) * count
        for _ in range(2 * count):  # Zip the two rays together; one may end before the other.
            more_a = (a + 1) % count != 0 and not np.isnan(corners[a + 1, 2])
            more_b = (b + 1) % count != 0 and not np.isnan(corners[b + 1, 2])
            if not (more_a or more_b):
                break
            on_a = more_a and (not more_b or corners[a + 1, 2] <= corners[b + 1, 2])
            if np.hypot(corners[a, 0] - corners[b, 0], corners[a, 1] - corners[b, 1]) <= widest:
                fill(table, frame, corners, a, b, a + 1 if on_a else b + 1, dt)
            a, b = (a + 1, b) if on_a else (a, b + 1)


@kernel
def beside_rays(times: np.ndarray, frame: tuple, rays: np.ndarray, widest: float, fan: float) -> None:
    """Extrapolate from each ray to the nodes in its own tube, but no wider than `widest` m in all.

    `rays` holds z, x, t, θ, v, Q and P over ``(ray, step)``, and `fan` is the angle between rays.
    """
    top, left, dz, dx = frame
    for ray in rays:
        for n in range(len(ray) - 1):
            a, b = ray[n], ray[n + 1]
            if not b[2] > a[2]:
                break
            half = min(0.75 * fan * max(abs(a[5]), abs(b[5])), widest / 2)
            last = n + 2 == len(ray) or np.isnan(ray[n + 2, 2])
            ca, sa, cb, sb = np.cos(a[3]), np.sin(a[3]), np.cos(b[3]), np.sin(b[3])
            for i in _span(min(a[0], b[0]) - 2 * half, max(a[0], b[0]) + 2 * half, top, dz, times.shape[0]):
                for j in _span(
                    min(a[1], b[1]) - 2 * half, max(a[1], b[1]) + 2 * half, left, dx, times.shape[1]
                ):
                    za, xa, zb, xb = (
                        top + i * dz - a[0],
                        left + j * dx - a[1],
                        top + i * dz - b[0],
                        left + j * dx - b[1],
                    )
                    past, short = za * ca + xa * sa, -(zb * cb + xb * sb)
                    if past < 0 or short < (-2 * half if last else 0.0) or past + short <= 0:
                        continue
                    w = past / (past + short)
                    # The mean of the two ends' offsets misses the ray's sag between them.
                    across = (1 - w) * (xa * ca - za * sa) + w * (xb * cb - zb * sb)
                    across -= w * (1 - w) * (past + short) * (b[3] - a[3]) / 2
                    q, p = (1 - w) * a[5] + w * b[5], (1 - w) * a[6] + w * b[6]
                    if abs(across) <= min(0.75 * fan * abs(q), half):
                        # Time along the ray is a cubic in w, with the slowness at each end as its slope.
                        bulge = w * (1 - w) * (b[2] - a[2]) * (b[4] - a[4]) / (a[4] + b[4])
                        time = a[2] + w * (b[2] - a[2]) + bulge + (p / q * across**2 / 2 if q else 0.0)
                        times[i, j] = min(times[i, j], time)
