"""The time step: nine points along each axis, leapfrog in time, inside a perfectly matched layer.

Fields are flat float32 arrays, visited in runs of consecutive nodes. Indices are unsigned, which spares
Numba the test for negative ones and lets the compiler vectorise each run.

The layer is that of Grote and Sim (2010). Every term is a symmetric matrix times a filter in time, so the
scheme is exactly reciprocal: its adjoint is the same scheme, run on time-reversed traces.
"""

import numba
import numpy as np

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

_0, _1, _2, _3, _4 = (np.uint64(n) for n in range(5))
_ZERO, _ONE, _TWO = (np.float32(n) for n in range(3))
# Smaller values become zero. The faint fringe of a wave would otherwise decay into denormal numbers, on
# which many processors are a hundred times slower.
_TINY = np.float32(1e-20)

_kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_inline = numba.njit(inline="always", fastmath=True)


@_inline
def _flushed(value: float) -> float:
    return value if abs(value) > _TINY else _ZERO  # type: ignore[return-value]


@_inline
def _laplacian(u: np.ndarray, i: np.uint64, row: np.uint64, w: tuple) -> float:
    return (
        w[0] * u[i]
        + w[1] * (u[i - _1] + u[i + _1])
        + w[2] * (u[i - _2] + u[i + _2])
        + w[3] * (u[i - _3] + u[i + _3])
        + w[4] * (u[i - _4] + u[i + _4])
        + w[5] * (u[i - row] + u[i + row])
        + w[6] * (u[i - _2 * row] + u[i + _2 * row])
        + w[7] * (u[i - _3 * row] + u[i + _3 * row])
        + w[8] * (u[i - _4 * row] + u[i + _4 * row])
    )


@_inline
def _slope(u: np.ndarray, i: np.uint64, step: np.uint64, d: tuple) -> float:
    """D, along the axis whose nodes are `step` apart."""
    near = d[0] * u[i] + d[1] * u[i + step]
    return near + d[2] * u[i + _2 * step] + d[3] * u[i + _3 * step] + d[4] * u[i + _4 * step]


@_inline
def _transposed(u: np.ndarray, i: np.uint64, step: np.uint64, d: tuple) -> float:
    near = d[0] * u[i] + d[1] * u[i - step]
    return near + d[2] * u[i - _2 * step] + d[3] * u[i - _3 * step] + d[4] * u[i - _4 * step]


@_kernel
def _interior(u: np.ndarray, old: np.ndarray, c: np.ndarray, runs: np.ndarray, row: np.uint64, w: tuple) -> None:
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1]):
            old[i] = _flushed(_TWO * u[i] - old[i] + c[i] * _laplacian(u, i, row, w))


@_kernel
def _remember(
    u: np.ndarray,
    memory: np.ndarray,
    carried: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    runs: np.ndarray,
    step: np.uint64,
    d: tuple,
) -> None:
    """Update the layer's memory of the slope along one axis, and what it carries to the next step."""
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1]):
            a = along[i]
            drive = (across[i] - a) * _slope(u, i, step, d)
            now = (carried[i] + drive) / (_ONE + a)
            memory[i] = now
            carried[i] = _flushed((_ONE - a) * now + drive)


@_kernel
def _layer(
    u: np.ndarray,
    old: np.ndarray,
    memory_x: np.ndarray,
    memory_z: np.ndarray,
    c: np.ndarray,
    loss_x: np.ndarray,
    loss_z: np.ndarray,
    runs: np.ndarray,
    row: np.uint64,
    w: tuple,
    dx: tuple,
    dz: tuple,
) -> None:
    for run in range(len(runs)):
        for i in range(runs[run, 0], runs[run, 1]):
            force = _laplacian(u, i, row, w)
            force -= _transposed(memory_x, i, _1, dx) + _transposed(memory_z, i, row, dz)
            a, b = loss_x[i], loss_z[i]
            new = c[i] * force + _TWO * (_ONE - a * b) * u[i] - (_ONE - a) * (_ONE - b) * old[i]
            old[i] = _flushed(new / ((_ONE + a) * (_ONE + b)))


@_kernel
def advance(state: np.ndarray, first: int, last: int, medium: tuple, sources: tuple, receivers: tuple) -> None:
    """Take the steps from `first` up to `last`.

    `state` holds the field at even steps, the field at odd steps, and four for the layer's memory. `sources`
    and `receivers` each hold nodes and weights ``(station, tap)``, and signals ``(step, station)``.
    """
    c, loss, inner, outer, haloed, width, w, dx, dz, mirror = medium
    row, memory_x, memory_z = np.uint64(width), state[2], state[3]
    for n in range(first, last):
        u, old = state[n % 2], state[1 - n % 2]
        nodes, weights, signals = receivers
        for station in range(len(nodes)):
            total = _ZERO
            for tap in range(nodes.shape[1]):
                total += weights[station, tap] * u[nodes[station, tap]]
            signals[n, station] = total

        _remember(u, memory_x, state[4], loss[2], loss[1], outer, _1, dx)
        _remember(u, memory_z, state[5], loss[3], loss[0], haloed, row, dz)
        _interior(u, old, c, inner, row, w)
        _layer(u, old, memory_x, memory_z, c, loss[0], loss[1], outer, row, w, dx, dz)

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
    for i in range(len(u)):
        a, b = loss[0, i], loss[1, i]
        ends = (_ONE + a) * (_ONE + b) * new[i] + (_ONE - a) * (_ONE - b) * old[i]
        old[i] = ends - _TWO * (_ONE - a * b) * u[i]


@_kernel
def correlate(forward: np.ndarray, backward: np.ndarray, image: np.ndarray, energy: np.ndarray) -> None:
    """Add one instant to the correlation of two fields, and to the energy of the first."""
    for i in range(len(forward)):
        value = np.float64(forward[i])
        image[i] += value * backward[i]
        energy[i] += value * value
