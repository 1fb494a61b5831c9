"""The built book, opened from disk with no network."""

from pathlib import Path

import pytest

CHAPTERS = [path.stem for path in sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))]


def set_to(control, index):
    control.evaluate("(c, k) => { c.value = k; c.dispatchEvent(new Event('input')) }", index)


@pytest.mark.parametrize("name", CHAPTERS)
def test_chapter_draws_and_every_control_works(site, page, settled, name):
    path = site / "notebooks" / f"{name}.html"
    assert path.stat().st_size + sum(f.stat().st_size for f in site.glob("_static/bokeh*")) < 10e6
    page.goto(path.as_uri())
    page.wait_for_function("() => !document.querySelector('.nsv-figure:not([data-drawn])')")
    if page.locator(".math").count():
        page.wait_for_selector("mjx-container")
        assert page.locator("mjx-merror").count() == 0

    figures = page.locator(".nsv-figure:visible").all()
    assert figures
    for figure in figures:
        caption = figure.locator("figcaption").inner_text()
        assert settled(figure) != 0, f"blank: {caption}"
        for control in figure.locator(".nsv-controls :is(input, select)").all():
            first, start = settled(figure), int(control.input_value())
            last = control.evaluate("(c) => c.options ? c.length - 1 : +c.max")
            set_to(control, 0 if start > last / 2 else last)
            moved = settled(figure, unlike=first)
            assert moved != first, f"dead control: {caption}"
            set_to(control, start)
            assert settled(figure, unlike=moved) != moved, f"does not come back: {caption}"
    assert page.problems == []


def test_other_pages_open_cleanly(site, page):
    others = [p for folder in (".", "how-to", "reference", "api") for p in (site / folder).glob("*.html")]
    for path in others:
        if path.stem not in ("index", "search", "genindex"):
            page.goto(path.as_uri())
            assert page.locator("article h1").count() == 1, path
    assert len(others) > 5
    assert page.problems == []
