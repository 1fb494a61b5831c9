"""The blending operator Γ of one receiver, on plain arrays."""

import numpy as np
from scipy import fft

MARGIN = 8  # Samples before and after a trace, into which a shift between samples can spread it.


class Gamma:
    """Delay traces of `count` samples by `delays`, in samples, and add them in a record of `length`."""

    def __init__(self, delays: np.ndarray, count: int, length: int) -> None:
        self.count, self.length = count, length
        self.size = fft.next_fast_len(count + 2 * MARGIN, real=True)
        whole = np.round(delays).astype(int)
        self.starts = whole.tolist()
        self.turn = np.exp(-2j * np.pi * np.outer(MARGIN + delays - whole, fft.rfftfreq(self.size)))
        self.turn = self.turn.astype(np.complex64)

    def forward(self, traces: np.ndarray) -> np.ndarray:
        """The record. It begins `MARGIN` samples before an undelayed trace."""
        return self._add(fft.irfft(fft.rfft(traces, self.size) * self.turn, self.size))

    def adjoint(self, record: np.ndarray) -> np.ndarray:
        """Each shot's stretch of the record, with its delay undone."""
        spectra = fft.rfft(self._take(record), self.size) * self.turn.conj()
        return fft.irfft(spectra, self.size)[:, : self.count]

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """Each sample's weight, over the sum of the weights of all that are recorded with it."""
        padded = np.pad(weights, ((0, 0), (MARGIN, 0)))
        return weights / self._take(self._add(padded))[:, MARGIN : MARGIN + self.count]

    def _add(self, traces: np.ndarray) -> np.ndarray:
        record = np.zeros(self.length, traces.dtype)
        for start, trace in zip(self.starts, traces[:, : self.count + 2 * MARGIN], strict=True):
            record[start : start + trace.size] += trace
        return record

    def _take(self, record: np.ndarray) -> np.ndarray:
        return np.lib.stride_tricks.sliding_window_view(record, self.count + 2 * MARGIN)[self.starts]
