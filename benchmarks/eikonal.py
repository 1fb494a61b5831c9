"""The eikonal solver's accuracy and speed, beside eikonalfm, scikit-fmm and fteikpy."""

import eikonalfm
import fteikpy
import numpy as np
import skfmm
from _measure import fastest, table

import nsv


def solvers(rows, columns):
    """Each solver as a call that returns times, and the exact times."""
    z, x = np.linspace(0, 4000, rows), np.linspace(0, 8000, columns)
    model, middle, steps = nsv.model(500 + z[:, None], x=x, depth=z), columns // 2, (z[1], x[1])
    velocity, front = model.values, np.ones(model.shape)
    front[0, middle] = 0
    cells = (velocity[1:, 1:] + velocity[:-1, 1:]) / 2

    def factored():
        tau = eikonalfm.factored_fast_marching(velocity, (0, middle), steps, 2)
        return tau * eikonalfm.distance(velocity.shape, steps, (0, middle), indexing="ij")

    return {
        "nsv": lambda: nsv.traveltime.eikonal(model, x=x[middle], depth=0.0).values,
        "eikonalfm": factored,
        "scikit-fmm": lambda: skfmm.travel_time(front, velocity, dx=steps),
        "fteikpy": lambda: fteikpy.Eikonal2D(cells, steps).solve((0.0, x[middle])).grid,
    }, np.arccosh(1 + (z[:, None] ** 2 + (x - x[middle]) ** 2) / (2 * 500 * velocity))


def slope_error(velocities, cover, parallel):
    x, slope = np.arange(201.0), np.radians(15)
    surface = -2.3 - x * np.tan(slope)
    base = cover / np.cos(slope) - surface if parallel else cover - surface[-1]
    model = nsv.datasets.layered(velocities, [base], x=x, depth=np.arange(100.0), surface=surface)
    line = nsv.survey([3.3, 100.6, 196.45], np.arange(1.37, 199, 2.13), surface=model.surface)
    length, (soil, rock) = line.offset / np.cos(slope), velocities
    legs = 2 * cover if parallel else 2 * base + line.source_elevation + line.receiver_elevation
    head = (length if parallel else line.offset) / rock + legs * np.sqrt(soil**-2 - rock**-2)
    return abs(nsv.traveltime.predict(model, line) / np.minimum(head, length / soil) - 1)[length > 5].max()


print("## Eikonal solver\n")
print("The largest error in v = 500 + z m/s, 4 km by 8 km, from a source at the top centre, on one thread.")
sizes = [(81, 161), (161, 321), (321, 641), (1000, 1000)]
errors, seconds = {}, {}
for size in sizes:
    calls, exact = solvers(*size)
    for name, call in calls.items():
        seconds[name], times = fastest(call, 7 if size == sizes[-1] else 1)
        errors.setdefault(name, []).append(f"{1e3 * abs(times - exact).max():.3g}")
table(
    ["Solver", *(f"{rows} × {columns}, ms" for rows, columns in sizes), "Seconds at 1000 × 1000"],
    [[name, *errors[name], f"{seconds[name]:.3f}"] for name in errors],
)
ours = seconds.pop("nsv")
print(f"nsv is {min(seconds.values()) / ours:.2f} times as fast as the fastest peer (target: 1.5).\n")

print(
    "Two layers under a 15° slope, on a 1 m grid with stations between nodes: the largest error past "
    "five cells (target: 0.5 %). A sharp interface is known only to a fraction of a cell, so thin cover "
    "needs a finer grid."
)
table(
    ["Velocities, m/s", "Least cover, m", "Level refractor, %", "Refractor parallel to the slope, %"],
    [
        [
            f"{soil} over {rock}",
            cover,
            *(f"{100 * slope_error([soil, rock], cover, p):.2f}" for p in (False, True)),
        ]
        for soil, rock, cover in [(600, 1800, 5), (800, 2400, 10), (600, 2000, 20)]
    ],
)
