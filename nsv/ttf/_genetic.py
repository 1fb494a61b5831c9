"""A genetic search over strings of choices, of which 0 means no change."""

from collections.abc import Callable

import numpy as np

_POPULATION, _GENERATIONS = 40, 25  # About a thousand trials, as in the paper.


def evolve(
    cost: Callable[[np.ndarray], np.ndarray], genes: int, choices: int, random: np.random.Generator
) -> np.ndarray:
    """The cheapest string found. `cost` takes strings as rows.

    The first generation holds every string that makes one choice throughout, and every one that changes a
    single gene. After that the cheapest survive, and breed by crossover and mutation.
    """
    uniform = np.repeat(np.arange(choices)[:, None], genes, axis=1)
    single = (np.eye(genes, dtype=int) * np.arange(1, choices)[:, None, None]).reshape(-1, genes)
    strings = np.vstack([uniform, single])
    costs = cost(strings)
    for _ in range(_GENERATIONS):
        distinct = np.unique(strings, axis=0, return_index=True)[1]
        fittest = distinct[np.argsort(costs[distinct], kind="stable")[: _POPULATION // 4]]
        strings, costs = strings[fittest], costs[fittest]
        # Each parent is the fitter of two.
        mothers, fathers = strings[random.integers(len(strings), size=(2, 2, _POPULATION)).min(axis=0)]
        children = np.where(random.random(mothers.shape) < 0.5, mothers, fathers)
        mutated = random.random(children.shape) < 1 / (genes + 1)
        children[mutated] = random.integers(choices, size=mutated.sum())
        strings, costs = np.vstack([strings, children]), np.append(costs, cost(children))
    return strings[costs.argmin()]
