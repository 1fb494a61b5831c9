"""Training the U-Net with JAX. Its `main` remakes the shipped weights."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nsv.core.errors import NsvError
from nsv.core.files import replacing
from nsv.core.running import progress
from nsv.picking import network
from nsv.picking.network import SAMPLES, Weights
from nsv.picking.synthetic import draw_spread, render

# An image, its onsets in samples, and which of its traces count.
Example = tuple[np.ndarray, np.ndarray, np.ndarray]

TRACES = 24
_BATCH = 6
SEED, WIDTHS = 2026, (16, 24, 40, 56)
STEPS, STOP = 4200, 3527  # The shipped weights are from before the end of the schedule.


def generated_example(rng: np.random.Generator) -> Example:
    """A new generated record, in a window that is anything from too short to far too long for it."""
    spread = draw_spread(rng, TRACES)
    reach = rng.uniform(1.15, 3) if rng.random() < 0.75 else 0.8 * 12 ** rng.random()
    time = network.image_times(max(spread.onset.max(), 0.3 * spread.period) * reach)
    samples, live = render(rng, spread, time)
    recorded = time >= (0 if rng.random() < 0.5 else time[0] * rng.uniform(0, 3))
    if rng.random() < 0.05:
        recorded &= time < max(spread.onset.max() * 1.1, time[-1] / 2)
    onset = (spread.onset - time[0]) / (time[1] - time[0])
    return network.features(samples, recorded, time, spread.offset), onset, np.where(live, 1.0, 0.3)


def generated_examples() -> Callable[[np.random.Generator], Example]:
    """A source of examples: a new record for one draw in three, and otherwise a recent one, mirrored."""
    recent: deque[Example] = deque(maxlen=2000)

    def draw(rng: np.random.Generator) -> Example:
        if len(recent) < 100 or rng.random() < 1 / 3:
            recent.append(generated_example(rng))
            return recent[-1]
        return mirrored(rng, recent[rng.integers(len(recent))])

    return draw


def mirrored(rng: np.random.Generator, example: Example) -> Example:
    """The example with its spread and its polarity each reversed, or not."""
    image, onset, counts = (part[::-1] for part in example) if rng.random() < 0.5 else example
    return image * np.array([rng.choice([-1, 1])] * 3 + [1] * 4, np.float32), onset, counts


def fit(
    draw: Callable[[np.random.Generator], Example],
    steps: int,
    widths: Sequence[int],
    seed: int,
    stop: int = 0,
) -> tuple[Weights, np.ndarray]:
    """Train on `draw`, up to step `stop` if given. Returns the weights and each step's loss."""
    try:
        import jax
        import optax
    except ImportError:
        raise NsvError("training needs JAX and optax: pip install 'nsv[book]'") from None

    def conv(x: Any, kernel: Any) -> Any:
        return jax.lax.conv_general_dilated(x, kernel, (1, 1), "SAME", None, None, ("NHWC", "HWIO", "NHWC"))

    def loss(weights: Weights, images: Any, onset: Any, counts: Any) -> Any:
        log_p = jax.nn.log_softmax(network.logits(weights, images, conv))
        late = np.arange(SAMPLES) - onset.clip(0, SAMPLES - 1)[..., None]
        at_onset = -(jax.nn.softmax(-(late**2)) * log_p).sum(axis=-1)
        after = jax.numpy.exp(log_p).cumsum(axis=-1)
        wrong_pixels = ((after - (late + 0.5).clip(0, 1)) ** 2).sum(axis=-1)
        return ((at_onset + 0.05 * wrong_pixels) * counts).sum() / (counts.sum() + 1e-9)

    rate = optax.warmup_cosine_decay_schedule(0, 3e-3, min(steps // 10, 200), steps, 2e-5)
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.adamw(rate, b2=0.99, weight_decay=0.02))

    @jax.jit
    def step(weights: Any, state: Any, *batch: Any) -> Any:
        value, gradient = jax.value_and_grad(loss)(weights, *batch)
        update, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, update), state, value

    rng = np.random.default_rng(seed)
    weights = network.initial_weights(widths, seed)
    state, history = optimiser.init(weights), []
    for _ in progress(range(stop or steps), "training"):
        batch = zip(*(draw(rng) for _ in range(_BATCH)), strict=True)
        weights, state, value = step(weights, state, *(np.array(part, np.float32) for part in batch))
        history.append(float(value))
    return {name: np.asarray(value) for name, value in weights.items()}, np.array(history)


def main(path: str | None = None, steps: int | None = None) -> None:
    """Train on generated records alone, and store the weights at `path` or in the package.

    With `steps`, run a whole schedule of that length in place of the shipped one.
    """
    weights, history = fit(generated_examples(), steps or STEPS, WIDTHS, SEED, steps or STOP)
    stored: dict[str, Any] = {name: value.astype(np.float16) for name, value in weights.items()}
    with replacing(path or network.SHIPPED) as temporary:
        np.savez_compressed(temporary, **stored)
    print(
        "mean loss by tenths:",
        *(f"{part.mean():.3f}" for part in np.array_split(history, 10)),
    )
