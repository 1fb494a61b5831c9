"""The wave solver for one model and survey, a shot at a time."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from nsv.core.errors import NsvError, require_positive, warn
from nsv.core.limits import check_size
from nsv.core.models import Grid
from nsv.core.surveys import Labelled, geometry
from nsv.waves._mesh import Mesh, stable_step
from nsv.waves._stencil import acceleration, advance, correlate
from nsv.waves._warp import warp
from nsv.waves.wavelets import check_wavelet, highest_frequency, ricker

# With fewer nodes in the shortest wavelength, the stencil makes that wave about 1 % too slow.
_NODES_PER_WAVELENGTH = 3.5
# Samples computed past the end of the record and faded out, so that the end does not ring.
_OVERRUN = 12

Misfit = Callable[[np.ndarray], tuple[float, np.ndarray]]
Stations = tuple[np.ndarray, np.ndarray, np.ndarray]


class Solver:
    """Solve ``∂²u/∂t² / v² − ∇²u = w(t) δ(x − source)`` for each shot of a survey, with the exact adjoint.

    `simulate` is the short way to gathers. A solver serves inversion: its methods work on one shot and on
    plain arrays, may run in several threads at once, and it can be pickled.

    Parameters
    ----------
    model
        Velocities over ``(depth, x)``.
    survey
        Sources and receivers, anywhere between nodes.
    duration
        Time of the last sample, in s.
    frequency
        Peak frequency in Hz of a `ricker` wavelet with its onset at time 0.
    wavelet
        In place of `frequency`, any source: a DataArray over ``time``, or ``shot`` and ``time``. It may
        have any sample interval and begin before time 0.
    interval
        Sample interval of the traces, in s. By default, a round number near a sixteenth of a period.
    free_surface
        If true, the pressure is zero on the ground, which reflects. Flat ground on a row of nodes is exact;
        other ground is rounded to the nearest nodes. Stations on the ground are lowered by half a cell (a
        whole cell where it is rounded), since they would hear nothing. If false, the rock continues up
        through the air and absorbs there, so a direct wave may cut across a valley.
    step
        The time step, in s. By default, 95 % of the longest that is stable. It does not affect the accuracy
        of traces, because its error is removed from them.

    Attributes
    ----------
    shots : numpy.ndarray
        The shot ids.
    traces : dict
        For each shot id, the positions of its traces in the survey.
    time : numpy.ndarray
        The times of the samples, in s.

    Warns
    -----
    NsvWarning
        If the grid is too coarse for the wavelet. It names the spacing that is fine enough.

    Examples
    --------
    >>> import nsv
    >>> model = nsv.model(1000.0, x=range(0, 101, 2), depth=range(0, 41, 2))
    >>> solver = nsv.waves.Solver(model, nsv.survey([10], [50, 90]), frequency=50.0, duration=0.15)
    >>> solver.record(1).shape
    (2, 151)
    """

    def __init__(
        self,
        model: xr.DataArray,
        survey: Labelled,
        *,
        duration: float,
        frequency: float | None = None,
        wavelet: xr.DataArray | None = None,
        interval: float | None = None,
        free_surface: bool = False,
        step: float | None = None,
    ) -> None:
        require_positive(duration=duration, interval=interval, step=step)
        grid = Grid.of(model)
        if grid.velocity.ndim != 2:
            raise NsvError("the wave solver is 2-D; select one section, as in model.sel(y=0, drop=True)")
        if frequency is not None and wavelet is None:
            wavelet = ricker(frequency)
        elif frequency is not None or wavelet is None:
            raise NsvError("give the source either a frequency or a wavelet")
        self.wavelet, sampling = check_wavelet(wavelet)
        self._highest = highest_frequency(self.wavelet.values, sampling)
        self.interval = interval or _round_down(0.15 / self._highest)
        self.step = step or min(0.95 * stable_step(grid), 0.12 / self._highest)
        if self.step > stable_step(grid):
            raise NsvError(f"a step of {self.step:g} s is unstable; stay under {stable_step(grid):.3g} s")

        # The solver's clock starts a little before both the wavelet and the record.
        self._start = min(self.wavelet.time.values[0], 0.0) - 4 * self.step
        overrun = _OVERRUN * max(self.interval, 2 * self.step)
        self.steps = int(np.ceil((duration + 2 * overrun - self._start) / self.step))
        samples = max(int(duration / self.interval + 1e-6) + 1, 2)
        check_size(self.steps, "samples", "the simulation", "is the duration in s, and the model in m?")
        check_size(self.steps * samples / 8, "grid nodes", "the time axis", "use a longer interval")
        self.time = self.interval * np.arange(samples)

        layout = geometry(survey)
        self._sources, self._receivers = grid.stations(layout)
        order = np.argsort(layout.shot.values, kind="stable")
        self.shots, firsts = np.unique(layout.shot.values[order], return_index=True)
        self.traces = dict(zip(self.shots.tolist(), np.split(order, firsts)[1:], strict=True))
        for shot, rows in self.traces.items():
            if np.ptp(self._sources[rows], axis=0).max() > 1e-3:
                raise NsvError(f"shot {shot} has more than one source position; give each its own id")
            if "shot" in self.wavelet.dims and shot not in self.wavelet.shot:
                raise NsvError(f"the wavelet has no shot {shot}; label its dimension shot with the ids")
        self._check_sampling(grid)

        self._mesh = Mesh(grid, self.step, free_surface)
        clock = self.step * np.arange(self.steps)
        self._inward = warp(self.wavelet.time.values - self._start, clock, self.step, inward=True)
        self._outward = warp(clock, self.time - self._start, self.step, inward=False)
        self._outward *= np.sin(np.pi / 2 * (clock[::-1] / overrun).clip(0, 1)) ** 2

    def record(self, shot: int) -> np.ndarray:
        """The traces ``(receiver, time)`` of one shot, in the survey's order."""
        return self._forward(shot, self._wavelet(shot))

    def operator(self, shot: int) -> LinearOperator:
        """The linear map from the wavelet's samples to one shot's flattened traces, with its adjoint."""
        shape = len(self._rows(shot)), self.time.size

        def adjoint(traces: np.ndarray) -> np.ndarray:
            emitters, scale = self._reversed(shot, traces.reshape(shape))
            listener = self._listeners(self._sources[self._rows(shot)[:1]])
            advance(self._mesh.rest(), 0, self.steps, self._mesh.medium, emitters, listener)
            return scale * (listener[2][::-1, 0].astype(float) @ self._inward)

        return LinearOperator(
            (shape[0] * shape[1], self.wavelet.sizes["time"]),
            matvec=lambda wavelet: self._forward(shot, wavelet.ravel()).ravel(),
            rmatvec=adjoint,
            dtype=float,
        )

    def snapshots(self, shot: int, times: ArrayLike) -> xr.DataArray:
        """One shot's field over ``(time, depth, x)``, at `times` in s. Only traces lose the step's error."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if not ((times >= 0) & (times <= self.time[-1] + self.interval)).all():
            raise NsvError(f"snapshot times must lie between 0 and the duration, {self.time[-1]:g} s")
        mesh, grid = self._mesh, self._mesh.grid
        check_size(times.size * grid.velocity.size / 8, "grid nodes", "the snapshots", "ask for fewer times")
        source, scale = self._source(shot, self._wavelet(shot))
        frames = np.empty((times.size, *grid.velocity.shape), np.float32)
        state, done, nobody = mesh.rest(), 0, self._nobody()
        for frame in np.argsort(times):
            whole, part = divmod((times[frame] - self._start) / self.step, 1)
            advance(state, done, int(whole) + 1, mesh.medium, source, nobody)
            done = int(whole) + 1
            frames[frame] = scale * mesh.crop(part * state[done % 2] + (1 - part) * state[1 - done % 2])
        frames[:, np.isnan(grid.velocity)] = np.nan
        like = grid.label(frames[0], "amplitude", "1")
        coords = {**like.coords, "time": ("time", times, {"units": "s"})}
        return xr.DataArray(frames, coords, ("time", *like.dims), like.name, like.attrs)

    def gradient(
        self, shot: int, misfit: Misfit, *, memory: float = 5e8
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """One shot's misfit and its derivative by each node's velocity, by the adjoint-state method.

        Parameters
        ----------
        shot
            The shot's id.
        misfit
            Takes the traces ``(receiver, time)``. Returns a number and its derivative by each sample.
        memory
            Bytes to spend on the stored field, which is kept three times per shortest period. Past that,
            stretches are recomputed from checkpoints, at the cost of one more simulation. The least that
            this can use is five fields times the square root of the number kept.

        Returns
        -------
        value : float
            The misfit.
        gradient : numpy.ndarray
            Over ``(depth, x)``, per m/s; zero in the air.
        illumination : numpy.ndarray
            The energy of the source's field as the gradient sees it, for use as a preconditioner.
        """
        require_positive(memory=memory)
        mesh, nobody = self._mesh, self._nobody()
        source, scale = self._source(shot, self._wavelet(shot))
        listeners = self._listeners(self._receivers[self._rows(shot)])
        stride = max(int(1 / (3 * self._highest * self.step)), 1)
        kept = range(0, self.steps, stride)
        room = memory / (4 * mesh.size)
        length = len(kept) if len(kept) <= room else int(max(room / 2, (6 * len(kept)) ** 0.5))
        stretches = [kept[i : i + length] for i in range(0, len(kept), length)]
        stored = np.empty((len(stretches[0]), mesh.size), np.float32)

        def store(state: np.ndarray, stretch: range, heard_by: Stations) -> None:
            for field, n in zip(stored, stretch, strict=False):
                field[:] = state[1 - n % 2]
                advance(state, n, n + 1, mesh.medium, source, heard_by)
                acceleration(state[1 - n % 2], state[n % 2], field, mesh.loss)
                advance(state, n + 1, min(n + stride, self.steps), mesh.medium, source, heard_by)

        state, checkpoints = mesh.rest(), []
        for stretch in stretches[:-1]:
            checkpoints.append(state.copy())
            advance(state, stretch[0], stretch[-1] + stride, mesh.medium, source, listeners)
        store(state, stretches[-1], listeners)
        value, derivative = misfit(scale * (self._outward @ listeners[2]).T)

        emitters, adjoint_scale = self._reversed(shot, derivative)
        state, done = mesh.rest(), 0
        image, energy = np.zeros((2, mesh.size))
        for stretch in reversed(stretches):
            if stretch is not stretches[-1]:
                store(checkpoints.pop(), stretch, nobody)
            for i, n in reversed(list(enumerate(stretch))):
                advance(state, done, self.steps - 1 - n, mesh.medium, emitters, nobody)
                done = self.steps - 1 - n
                correlate(stored[i], state[done % 2], image, energy)
        # The scheme multiplies the acceleration by cell area / (v step)², whose derivative this is.
        factor = np.nan_to_num(2 * scale * mesh.grid.spacing.prod() / (self.step**2 * mesh.grid.velocity**3))
        gradient = stride * adjoint_scale * factor * mesh.fold(image)
        return float(value), gradient, stride * self.step * factor**2 * mesh.crop(energy)

    def _check_sampling(self, grid: Grid) -> None:
        slowest = np.nanmin(grid.velocity)
        needed = slowest / self._highest / _NODES_PER_WAVELENGTH
        if grid.spacing.max() > needed:
            digit = 10 ** np.floor(np.log10(needed) - 1)
            warn(
                f"numerical dispersion: {grid.spacing.max():g} m between nodes is too coarse for "
                f"{self._highest:.3g} Hz at {slowest:.4g} m/s; "
                f"use a spacing of {needed // digit * digit:.4g} m or less, or a lower frequency"
            )
        if self.interval * self._highest > 0.5:
            warn(f"an interval of {self.interval:g} s filters out part of the wavelet; use a shorter one")

    def _rows(self, shot: int) -> np.ndarray:
        if shot not in self.traces:
            raise NsvError(f"the survey has no shot {shot}; Solver.shots lists its ids")
        return self.traces[shot]

    def _wavelet(self, shot: int) -> np.ndarray:
        return (self.wavelet.sel(shot=shot) if "shot" in self.wavelet.dims else self.wavelet).values

    def _forward(self, shot: int, wavelet: np.ndarray) -> np.ndarray:
        source, scale = self._source(shot, wavelet)
        listeners = self._listeners(self._receivers[self._rows(shot)])
        advance(self._mesh.rest(), 0, self.steps, self._mesh.medium, source, listeners)
        return scale * (self._outward @ listeners[2]).T

    def _source(self, shot: int, wavelet: np.ndarray) -> tuple[Stations, float]:
        return self._emitters(self._sources[self._rows(shot)[:1]], wavelet[:, None], self._inward)

    def _reversed(self, shot: int, traces: np.ndarray) -> tuple[Stations, float]:
        """Receivers that play `traces` backwards."""
        rows, traces = self._rows(shot), np.asarray(traces)
        if traces.shape != (rows.size, self.time.size) or not np.isfinite(traces).all():
            raise NsvError(f"shot {shot} needs finite adjoint traces of shape {(rows.size, self.time.size)}")
        (nodes, weights, signals), scale = self._emitters(self._receivers[rows], traces.T, self._outward.T)
        return (nodes, weights, signals[::-1].copy()), scale

    def _emitters(
        self, points: np.ndarray, signals: np.ndarray, warped: np.ndarray
    ) -> tuple[Stations, float]:
        """Stations that play `signals` at unit size, which suits float32, and the size they should have."""
        scale = float(np.abs(signals).max()) or 1.0
        return (*self._mesh.emitters(points), warped @ (signals / scale).astype(np.float32)), scale

    def _listeners(self, points: np.ndarray) -> Stations:
        return *self._mesh.taps(points), np.zeros((self.steps, len(points)), np.float32)

    @staticmethod
    def _nobody() -> Stations:
        return np.empty((0, 0), np.uint64), np.empty((0, 0), np.float32), np.empty((0, 0), np.float32)


def _round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is no more than `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(digit * power for digit in (1, 2, 5) if digit * power <= value * (1 + 1e-9)))
