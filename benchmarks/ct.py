"""Filtered back-projection beside scikit-image's iradon."""

import time

import numpy as np
from skimage.transform import iradon

import nsv

SIZE, ANGLES = 512, np.arange(720) / 4


def best(run):
    result, walls, cpus = run(), [], []
    for _ in range(5):
        wall, cpu = time.perf_counter(), time.process_time()
        run()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    return result, min(walls), min(cpus)


def main():
    # iradon turns about pixel 256, so both get the first 512 detectors and pixels of a grid of 513.
    whole = nsv.ct.phantom(SIZE + 1)
    truth = whole[1:, :SIZE]
    sinogram = nsv.ct.phantom_sinogram(ANGLES, size=SIZE + 1, detectors=SIZE + 1)[:, :SIZE]
    in_pixels = sinogram.values.T / float(whole.x[1] - whole.x[0])

    ours, wall, cpu = best(lambda: nsv.ct.reconstruct(sinogram)[1:, :SIZE])
    theirs, peer_wall, peer_cpu = best(lambda: iradon(in_pixels, ANGLES)[::-1])
    inside = (np.hypot(truth.y, truth.x) < 0.124).values
    error, peer_error = (
        np.linalg.norm((found - truth.values)[inside]) / np.linalg.norm(truth.values[inside])
        for found in (ours.values, theirs)
    )
    dot = nsv.inversion.dot_test(nsv.ct.projector(sinogram))
    print(f"""## Filtered back-projection

The exact sinogram of the head phantom, {SIZE} detectors and {ANGLES.size} angles, to {SIZE} × {SIZE}
pixels with the ramp filter. The error is the relative RMS inside the scanned circle.
Times are the best of five.

| What | nsv | scikit-image | Ratio | Target |
|---|---|---|---|---|
| Error | {error:.3%} | {peer_error:.3%} | {error / peer_error:.3f} | no worse |
| Seconds | {wall:.3f} | {peer_wall:.3f} | {peer_wall / wall:.1f} × faster | 10 × |
| CPU seconds | {cpu:.3f} | {peer_cpu:.3f} | {peer_cpu / cpu:.1f} × less | |
| Dot test of the projector | {dot:.1e} | | | 1e-5 |""")


if __name__ == "__main__":
    main()
