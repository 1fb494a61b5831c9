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
    # iradon turns about pixel 256, half a pixel off the middle. Each gets exact data about its own centre:
    # iradon's are the first 512 rows, columns and detectors of a grid of 513.
    truth = nsv.ct.phantom(SIZE)
    sinogram = nsv.ct.phantom_sinogram(ANGLES, size=SIZE, detectors=SIZE)
    head = np.array(nsv.ct.phantoms._HEAD) * [1, *[SIZE / (SIZE + 1)] * 4, 1]
    peer_truth = nsv.ct.phantom(SIZE + 1, ellipses=head)[::-1][:SIZE, :SIZE].values
    peer_data = nsv.ct.phantom_sinogram(ANGLES, size=SIZE + 1, detectors=SIZE + 1, ellipses=head)
    peer_data = peer_data.values[:, :SIZE].T * (SIZE + 1) / 0.25

    ours, wall, cpu = best(lambda: nsv.ct.reconstruct(sinogram))
    theirs, peer_wall, peer_cpu = best(lambda: iradon(peer_data, ANGLES))
    inside = (np.hypot(truth.y, truth.x) < 0.124).values
    error, peer_error = (
        np.linalg.norm((found - true)[inside]) / np.linalg.norm(true[inside])
        for found, true in ((ours.values, truth.values), (theirs, peer_truth))
    )
    dot = nsv.inversion.dot_test(nsv.ct.projector(sinogram))
    print(f"""## Filtered back-projection

The exact sinogram of the head phantom, {SIZE} detectors and {ANGLES.size} angles, to {SIZE} × {SIZE} pixels with the
ramp filter. The error is the relative RMS inside the scanned circle. Times are the best of five.

| What | nsv | scikit-image | Ratio | Target |
|---|---|---|---|---|
| Error | {error:.3%} | {peer_error:.3%} | {error / peer_error:.3f} | no worse |
| Seconds | {wall:.3f} | {peer_wall:.3f} | {peer_wall / wall:.1f} × faster | 10 × |
| CPU seconds | {cpu:.3f} | {peer_cpu:.3f} | {peer_cpu / cpu:.1f} × less | |
| Dot test of the projector | {dot:.1e} | | | 1e-5 |""")


if __name__ == "__main__":
    main()
