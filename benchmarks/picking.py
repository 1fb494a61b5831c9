"""Picking: records to a report, the memory that a large SEG-Y file takes, and AIC beside ObsPy's.

Usage: python benchmarks/picking.py [GIGABYTES]. It needs Linux or macOS, to measure memory.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array
import numpy as np
from _measure import fastest
from obspy.signal.trigger import aic_simple

import nsv

CHANNELS, SAMPLES = 96, 4000
# A child's peak memory starts from its parent's, so a small parent stands between us and the command.
WATCHER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def command(*words):
    """Seconds and peak bytes of one nsv command."""
    nsv_command = [sys.executable, "-c", "import sys, nsv.cli; sys.exit(nsv.cli.main())", *map(str, words)]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", WATCHER, *nsv_command], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, int(done.stdout) * (1 if sys.platform == "darwin" else 1024)


def large_file(path, gigabytes):
    """One generated shot, rolled along a line until the file is large enough."""
    spread = nsv.survey([0], 5.0 * np.arange(1, CHANNELS + 1))
    onsets = nsv.picks(spread, np.minimum(spread.offset / 600, 0.03 + spread.offset / 2500))
    shot = nsv.picking.synthesize(onsets, frequency=40, interval=0.0005, duration=SAMPLES * 0.0005)
    count = int(np.ceil(gigabytes * 1e9 / (CHANNELS * (240 + 4 * SAMPLES))))
    source = np.repeat(10.0 * np.arange(count), CHANNELS)
    line = nsv.survey(source, source + np.tile(spread.offset, count), paired=True)
    samples = dask.array.tile(dask.array.from_array(shot.values), (count, 1))
    nsv.write_gathers(nsv.gathers(line, samples, interval=0.0005), path)
    return shot


def seconds(function):
    return fastest(function, 3, time.process_time)[0]


def main(gigabytes=2.0):
    data = nsv.datasets.fetch("pyrefra")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        invert = ["invert", data, "--sources", data / "shots.geo", "--receivers", data / "receivers.geo"]
        report = min(command(*invert, "-o", folder / f"report{run}")[0] for run in range(2))
        shot = large_file(folder / "large.sgy", gigabytes)
        size = (folder / "large.sgy").stat().st_size
        took, memory = command("pick", folder / "large.sgy", "-o", folder / "picks.sgt")
    ours = seconds(lambda: nsv.picking.aic(shot))
    theirs = seconds(lambda: [aic_simple(trace).argmin() for trace in shot.values])
    print(f"""## Picking

Commands run in a new process, from start to exit; the report is the better of two runs. The large file is
one generated shot of {CHANNELS} traces by {SAMPLES:,} samples, rolled along a line. ObsPy's time is for the
criterion alone; ours also finds faulty traces, the period and the errors.

| What | nsv | Peer | Target |
|---|---|---|---|
| 31 PyRefra records to a report | {report:.1f} s | | under 15 s |
| Memory to pick {size / 1e9:.2f} GB of SEG-Y | {memory / 1e9:.2f} GB, in {took:.0f} s | | under 1 GB |
| AIC on one shot | {1000 * ours:.0f} ms | ObsPy: {1000 * theirs:.0f} ms | |""")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
