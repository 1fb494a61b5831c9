"""The pick editor in JupyterLab, with a live kernel and a real mouse."""

import nbformat
import numpy as np
import pytest

import nsv

CELL = """
import numpy as np, nsv
line = nsv.survey([0, 22, 46], np.arange(0, 48, 2))
truth = nsv.picks(line, np.minimum(line.offset / 450, 0.022 + line.offset / 2000), valid=line.offset > 0)
records = nsv.picking.synthesize(truth, frequency=60, interval=0.0005, duration=0.2)
nsv.widgets.PickEditor(records, truth, path="edited.nc")
"""
PLOT = "[...Bokeh.index.all_views()].find(view => view.model.name == 'nsv-editor')"


def test_click_drag_reject_undo_and_display(lab, page, until, tmp_path):
    lab([nbformat.v4.new_code_cell(CELL)])
    page.get_by_text("Shot 1: 23 of 24 traces picked").wait_for()
    file = tmp_path / "edited.nc"

    def at(trace, milliseconds):
        return page.evaluate(
            f"""([x, y]) => {{
                const view = {PLOT}, box = view.canvas_view.el.getBoundingClientRect()
                return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
            }}""",
            [trace, milliseconds],
        )

    def drawn(renderer, column):
        return page.evaluate(f"{PLOT}.model.renderers[{renderer}].data_source.data.{column}.length")

    page.mouse.click(*at(5, 40))
    until(file.exists)
    assert float(nsv.load(file).traveltime[4]) == pytest.approx(0.040, abs=0.0004)

    start, end = at(10, 20), at(20, 10)  # Found first: Bokeh takes a pause after the button for a long press.
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=5)
    page.mouse.up()
    until(lambda: nsv.load(file).traveltime[14] < 0.02)
    np.testing.assert_allclose(nsv.load(file).traveltime[9:20], np.linspace(0.02, 0.01, 11), atol=0.0005)

    page.get_by_role("button", name="Reject").click()
    page.mouse.click(*at(7, 30))
    page.get_by_text("22 of 24 traces picked").wait_for()
    assert nsv.load(file)["flag"].values[6] == "rejected"
    page.get_by_role("button", name="Undo").click()
    page.get_by_text("Undone").wait_for()
    assert nsv.load(file).valid[6]
    page.screenshot(path=tmp_path / "wiggle.png")

    page.get_by_role("button", name="Next", exact=True).click()
    page.get_by_text("Shot 2:").wait_for()
    until(lambda: drawn(3, "x") > 0 and drawn(4, "x") == 2)  # The next shots' picks, and two reciprocals.
    page.get_by_role("button", name="Image").click()
    until(lambda: drawn(0, "image") == 1 and drawn(2, "x") == 0)
    page.screenshot(path=tmp_path / "image.png")
    page.get_by_label("High cut (Hz)").fill("5000")
    page.keyboard.press("Enter")
    page.get_by_text("Nyquist").wait_for()
    assert page.problems == []
