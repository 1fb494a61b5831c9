"""The f-k transform of overlapping windows. Their tapers make its adjoint its inverse."""

import numba
import numpy as np
from scipy import fft


@numba.njit(cache=True, nogil=True, fastmath=True)
def _multiply(matrix: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """``matrix @ windows``, for an even number of columns. BLAS would start threads inside Dask's."""
    out = np.zeros((len(windows), len(matrix), windows.shape[2]), np.complex64)
    for place in range(len(windows)):
        plain, turned = windows[place].view(np.float32), (windows[place] * np.complex64(1j)).view(np.float32)
        for row in range(len(matrix)):
            total = out[place, row].view(np.float32)
            for k in range(0, matrix.shape[1], 2):
                a, b = matrix[row, k], matrix[row, k + 1]
                for i in range(total.size):
                    total[i] += (
                        a.real * plain[k, i]
                        + a.imag * turned[k, i]
                        + b.real * plain[k + 1, i]
                        + b.imag * turned[k + 1, i]
                    )
    return out


class Patches:
    """Windows of `traces` by `samples` on a gather of `shape`, each half over the next.

    Frequencies above `band`, a share of the Nyquist frequency, are left out.
    """

    def __init__(self, shape: tuple[int, ...], traces: int, samples: int, band: float = 1.0) -> None:
        self.halves = traces // 2, samples // 2
        self.band = int(band * self.halves[1]) + 2
        self.inner = tuple(slice(half, half + n) for half, n in zip(self.halves, shape, strict=True))
        self.shape = tuple(half * (-(-n // half) + 2) for half, n in zip(self.halves, shape, strict=True))
        across, self.down = (np.sin(np.pi * (np.arange(2 * h) + 0.5) / (2 * h)) for h in self.halves)
        # The transform across traces is a matrix, with twice the wavenumbers it needs: dips then fit better.
        waves = fft.fft(np.diag(across), 2 * across.size, axis=0, norm="ortho")
        self.across, self.down = waves.astype(np.complex64), self.down.astype(np.float32)

    def forward(self, gather: np.ndarray) -> np.ndarray:
        """Coefficients ``(place, wavenumber, moment, frequency)``."""
        padded = np.zeros(self.shape, np.float32)
        padded[self.inner] = gather
        blocks = padded.reshape(len(padded), -1, self.halves[1])
        spectra = fft.rfft(np.concatenate([blocks[:, :-1], blocks[:, 1:]], axis=2) * self.down)[
            ..., : self.band
        ]
        blocks = spectra.reshape(len(padded) // self.halves[0], self.halves[0], -1)
        windows = _multiply(self.across, np.concatenate([blocks[:-1], blocks[1:]], axis=1))
        return windows.reshape(*windows.shape[:2], *spectra.shape[1:])

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        """The gather."""
        windows = _multiply(self.across.conj().T.copy(), coefficients.reshape(*coefficients.shape[:2], -1))
        spectra = windows[1:, : self.halves[0]] + windows[:-1, self.halves[0] :]
        windows = fft.irfft(spectra.reshape(-1, *coefficients.shape[2:]), self.down.size) * self.down
        joined = windows[:, 1:, : self.halves[1]] + windows[:, :-1, self.halves[1] :]
        traces, samples = (part.stop - part.start for part in self.inner)
        return joined.reshape(len(joined), -1)[:traces, :samples]
