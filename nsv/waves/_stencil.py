"""The time step: nine points along each axis, leapfrog in time, inside a perfectly matched layer.

Fields are flat float32 arrays, visited in runs of consecutive nodes.

The layer is that of Grote and Sim (2010). Every term is a symmetric matrix times a filter in time, so the
scheme is exactly reciprocal: its adjoint is the same scheme, run on time-reversed traces.
"""

from typing import Any

import numba
import numpy as np

from nsv.waves._lanes import LANES, at, put

# Weights of the second derivative, from the centre outwards. Taylor's eighth-order weights (8/5, −1/5, 8/315,
# −1/560) are best for long waves, which need no help. These are moved to the least phase error for a Ricker
# wavelet at ten nodes per peak wavelength, where they leave a fifth of Taylor's misfit.
_SIDE = [1.657075793451183, -0.22968602635720287, 0.0344252756091746, -0.003009948031558911]
SECOND = np.array([-2 * sum(_SIDE), *_SIDE])
REACH = 4


def _square_root(weights: np.ndarray) -> np.ndarray:
    """The one-sided first derivative D for which −DᵀD is exactly this second derivative."""
    smooth = np.polydiv(np.r_[weights[:0:-1], weights], [1, -2, 1])[0]
    roots = np.roots(smooth)
    taps = np.poly(roots[np.abs(roots) < 1]).real
    return np.convolve(taps / taps.sum(), [-1, 1])


# The layer stretches first derivatives. Any other choice of them would leave part of the Laplacian
# unstretched, and reflect several per cent of a grazing wave.
FIRST = _square_root(SECOND)

_kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_inline = numba.njit(inline="always")


@_inline
def _laplacian(u: np.ndarray, i: int, row: int, w: tuple) -> Any:
    along = w[1] * (at(u, i - 1) + at(u, i + 1)) + w[2] * (at(u, i - 2) + at(u, i + 2))
    along = along + w[3] * (at(u, i - 3) + at(u, i + 3)) + w[4] * (at(u, i - 4) + at(u, i + 4))
    down = w[0] * at(u, i) + w[5] * (at(u, i - row) + at(u, i + row))
    down = down + w[6] * (at(u, i - 2 * row) + at(u, i + 2 * row))
    down = down + w[7] * (at(u, i - 3 * row) + at(u, i + 3 * row))
    return along + (down + w[8] * (at(u, i - 4 * row) + at(u, i + 4 * row)))


@_inline
def _slope(u: np.ndarray, i: int, step: int, d: tuple) -> Any:
    """D, along the axis whose nodes are `step` apart. A negative step gives Dᵀ."""
    near = d[0] * at(u, i) + d[1] * at(u, i + step)
    return near + d[2] * at(u, i + 2 * step) + d[3] * at(u, i + 3 * step) + d[4] * at(u, i + 4 * step)


@_kernel
def _interior(u: np.ndarray, old: np.ndarray, c: np.ndarray, runs: np.ndarray, row: int, w: tuple) -> None:
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1], LANES):
            put(old, i, 2 * at(u, i) - at(old, i) + at(c, i) * _laplacian(u, i, row, w))


@_kernel
def _remember(
    u: np.ndarray, memory: np.ndarray, loss: np.ndarray, runs: np.ndarray, row: int, d: tuple
) -> None:
    """Update the layer's memory of the slope along each axis, and what each carries to the next step."""
    size = len(u)
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1], LANES):
            a, b = at(loss, 2 * size + i), at(loss, 3 * size + i)
            drive_x = (at(loss, size + i) - a) * _slope(u, i, 1, d[0])
            drive_z = (at(loss, i) - b) * _slope(u, i, row, d[1])
            now_x = (at(memory, 2 * size + i) + drive_x) / (1 + a)
            now_z = (at(memory, 3 * size + i) + drive_z) / (1 + b)
            put(memory, i, now_x)
            put(memory, size + i, now_z)
            put(memory, 2 * size + i, (1 - a) * now_x + drive_x)
            put(memory, 3 * size + i, (1 - b) * now_z + drive_z)


@_kernel
def _layer(u: np.ndarray, old: np.ndarray, memory: np.ndarray, medium: tuple) -> None:
    c, loss, _, runs, _, row, w, d, _ = medium
    size = len(u)
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1], LANES):
            force = (
                _laplacian(u, i, row, w) - _slope(memory, i, -1, d[0]) - _slope(memory, size + i, -row, d[1])
            )
            a, b = at(loss, i), at(loss, size + i)
            new = at(c, i) * force + 2 * (1 - a * b) * at(u, i) - (1 - a) * (1 - b) * at(old, i)
            put(old, i, new / ((1 + a) * (1 + b)))


@_kernel
def advance(
    state: np.ndarray, first: int, last: int, medium: tuple, sources: tuple, receivers: tuple
) -> None:
    """Take the steps from `first` up to `last`.

    `state` holds the field at even steps, the field at odd steps, and four for the layer's memory. `sources`
    and `receivers` each hold nodes and weights ``(station, tap)``, and signals ``(step, station)``.
    """
    c, loss, inner, _, haloed, width, w, d, mirror = medium
    memory = state[2:]
    for n in range(first, last):
        u, old = state[n % 2], state[1 - n % 2]
        nodes, weights, signals = receivers
        for station in range(len(nodes)):
            total = np.float32(0)
            for tap in range(nodes.shape[1]):
                total += weights[station, tap] * u[nodes[station, tap]]
            signals[n, station] = total

        _remember(u, memory, loss, haloed, width, d)
        _interior(u, old, c, inner, width, w)
        _layer(u, old, memory, medium)

        nodes, weights, signals = sources
        for station in range(len(nodes)):
            for tap in range(nodes.shape[1]):
                old[nodes[station, tap]] += weights[station, tap] * signals[n, station]
        if mirror:  # Above a flat free surface lies the field's negative image.
            for k in range(1, REACH):
                for i in range(mirror, mirror + width):
                    old[i - k * width] = -old[i + k * width]


@_kernel
def acceleration(new: np.ndarray, u: np.ndarray, old: np.ndarray, loss: np.ndarray) -> None:
    """Overwrite `old` with the term of the scheme that the squared slowness multiplies."""
    for i in range(0, len(u), LANES):
        a, b = at(loss, i), at(loss, len(u) + i)
        ends = (1 + a) * (1 + b) * at(new, i) + (1 - a) * (1 - b) * at(old, i)
        put(old, i, ends - 2 * (1 - a * b) * at(u, i))


@_kernel
def correlate(forward: np.ndarray, backward: np.ndarray, image: np.ndarray, energy: np.ndarray) -> None:
    """Add one instant to the correlation of two fields, and to the energy of the first."""
    for i in range(len(forward)):
        value = np.float64(forward[i])
        image[i] += value * backward[i]
        energy[i] += value * value
