"""Every exercise rejects the usual wrong answers. The notebook tests run the solutions and the blanks."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import nsv
from nsv.labs import check
from nsv.labs.checks import find

TEXT = "".join(
    p.read_text(encoding="utf-8") for p in (Path(__file__).parents[2] / "notebooks").glob("*.ipynb")
)
NAMES = sorted(set(re.findall(r'check\((?:\\n",\s*"\s*)?\\"(\w+\.\w+)\\"', TEXT)))


@pytest.fixture(scope="module")
def page():
    """Data like those that a page passes to a check."""
    picks = nsv.datasets.synthetic_picks()
    picks["traveltime"] = picks.traveltime + 0.004 * (picks.shot == 5)
    return {"picks": picks, "result": nsv.refraction.tomography(picks, iterations=2)}


def test_every_exercise_is_found():
    assert len(NAMES) == TEXT.count('"exercise"')


@pytest.mark.parametrize("name", NAMES)
def test_typical_mistakes_fail_with_a_hint(name, page):
    given = {word: page[word] for word in inspect.signature(find(name)).parameters}
    expected = find(name)(**given)
    right = np.asarray(expected.value)

    def mark(value):
        return check(name, value if expected.arguments is None else lambda *_: value, **given)

    assert mark(right)
    for wrong, hint in expected.mistakes:
        assert not mark(wrong) and mark(wrong).message == hint
    assert not mark(-right)
    assert not mark(1e3 * right) and not mark(right / 1e3)
    assert "shape" in mark(np.append(right, 0)).message
