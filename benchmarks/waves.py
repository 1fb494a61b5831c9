"""The wave solver's speed beside Devito's, and its accuracy.

Devito runs in a process of its own. Set DEVITO_PYTHON to an interpreter that has it, if this one does not.
"""

import os
import subprocess
import sys
import time

import numpy as np
from _measure import fastest

NODES, STEPS, SPACING, VELOCITY, STEP = 600, 1000, 2.0, 1000.0, 1e-3


def best(run):
    return fastest(run, 4, time.process_time)[0]


def devito_rate():
    from devito import Eq, Function, Grid, Operator, TimeFunction, solve

    grid = Grid((NODES, NODES), extent=((NODES - 1) * SPACING,) * 2, dtype=np.float32)
    u = TimeFunction(name="u", grid=grid, time_order=2, space_order=8)
    m, damp = Function(name="m", grid=grid), Function(name="damp", grid=grid)
    m.data[:] = VELOCITY**-2
    operator = Operator(Eq(u.forward, solve(m * u.dt2 - u.laplace + damp * u.dt, u.forward)))

    def run():
        u.data[:] = 0
        u.data[:, NODES // 2, NODES // 2] = 1
        operator.apply(time_M=STEPS - 1, dt=STEP)

    return NODES**2 * STEPS / best(run)


def main():
    import nsv

    def uniform(x, depth):
        return nsv.model(VELOCITY, x=np.arange(*x, SPACING), depth=np.arange(*depth, SPACING))

    def rate(nodes):
        model = uniform((0, nodes * SPACING), (0, nodes * SPACING))
        line = nsv.survey([600], [700], source_depth=600)
        solver = nsv.waves.Solver(model, line, frequency=50.0, duration=STEPS * STEP, step=STEP)
        return NODES**2 * solver.steps / best(lambda: solver.record(1))

    inside, outside = rate(NODES - 40), rate(NODES)
    peer = subprocess.run(
        [os.environ.get("DEVITO_PYTHON", sys.executable), __file__, "devito"],
        env=os.environ | {"DEVITO_LANGUAGE": "C", "DEVITO_LOGGING": "ERROR", "OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    devito = (
        "not run: set DEVITO_PYTHON" if peer.returncode else f"{float(peer.stdout.split()[-1]) / 1e9:.2f}"
    )

    line = nsv.survey([0], [10, 100, 400, 600])
    small, large = (
        nsv.waves.simulate(model, line, frequency=50.0, duration=0.75)
        for model in (uniform((0, 601), (0, 61)), uniform((-400, 1001), (-400, 461)))
    )
    exact = nsv.waves.line_source(nsv.waves.ricker(50.0), small.time, distance=400, velocity=VELOCITY)
    misfit = np.linalg.norm(small[2] - exact) / np.linalg.norm(exact)
    echo = float((abs(small - large).max("time") / abs(large).max("time")).max())
    operator = nsv.waves.Solver(uniform((0, 601), (0, 61)), line, frequency=50.0, duration=0.75).operator(1)
    dot = np.median([nsv.inversion.dot_test(operator, seed) for seed in range(9)])

    print(f"""## Wave solver

The eighth-order stencil (nine points an axis), float32, {NODES} × {NODES} nodes, {STEPS:,} steps,
one thread, best CPU time of three.
Devito solves the damped acoustic equation. nsv's time includes its perfectly matched layer, source and
receiver. Accuracy is for a 50 Hz Ricker wavelet at ten nodes per wavelength, with the stations on the top
edge, where waves graze the layer.

| What | nsv | Devito | Target |
|---|---|---|---|
| Billion nodes a second, layer inside the {NODES}² | {inside / 1e9:.2f} | {devito} | level or faster |
| The same, layer added outside and not counted | {outside / 1e9:.2f} | | |
| Misfit to the Green's function, 20 wavelengths out | {misfit:.2%} | | under 2 % |
| Largest edge reflection | {echo:.2%} | | under 1 % |
| Dot test, median of nine | {dot:.1e} | | 1e-5 |""")


if __name__ == "__main__":
    print(devito_rate()) if sys.argv[1:] == ["devito"] else main()
