"""Fu and Hanafy's synthetic at its full size, beside their table 1."""

import resource

import numpy as np
from _measure import fastest, table

import nsv

truth, start, gathers = nsv.datasets.refraction_twin()
picks = nsv.picking.pick(gathers, retime=False)
methods = {
    "RT": (lambda: nsv.waveform.rt(picks, start, iterations=30, tolerance=0), 3, "180 s, 5.8 ms"),
    "WT": (
        lambda: nsv.waveform.wt(gathers, start, picks=picks, frequency=50.0, tolerance=0),
        1,
        "21,600 s, 5.1 ms",
    ),
    "nsv.refraction.tomography": (lambda: nsv.refraction.tomography(picks, start=start), 1, ""),
}


def error(model):
    relative = (model / truth - 1).sel(depth=slice(50), x=slice(45, 405))
    return f"{100 * float(np.sqrt((relative**2).mean())):.1f}"


rows = []
for name, (method, repeats, published) in methods.items():
    seconds, found = fastest(method, repeats)
    fit = f"{1e3 * float(found.rms[-1]):.2f}", f"{100 * float(found.rms[-1] / found.rms[0]) ** 2:.1f}"
    rows.append(
        [name, found.sizes["iteration"] - 1, f"{seconds:.1f}", *fit, error(found.velocity), published]
    )
print("## Waves against rays\n")
print(
    "The twin of Fu and Hanafy's synthetic: 60 × 300 nodes, 60 shots, 60 receivers, 50 Hz. The model error is"
)
print(f"taken above 50 m, and is {error(start)} % at the start. The paper's earth and machine are not ours.")
table(
    ["Method", "Iterations", "Time (s)", "RMS (ms)", "Misfit left (%)", "Model error (%)", "Published"], rows
)
print(f"The whole run peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB.")
