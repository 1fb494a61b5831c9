"""One file of traces, as its format's reader found it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

FOOT = 0.3048


@dataclass
class Record:
    """Samples and headers in SI units, before any doubt about them is settled."""

    path: Path
    format: str
    samples: Any  # (trace, time), NumPy or Dask
    interval: float | None  # None if the headers give none that can be trusted
    delay: np.ndarray  # of each trace, as the header has it
    # One value per trace: the positions of a survey, and the numbers `record`, `source_station`, `channel`
    # and `receiver_station`. NaN where the header has none.
    headers: dict[str, np.ndarray]
    interval_doubt: str = ""
    instrument: str = ""
    notes: list[str] = field(default_factory=list)
