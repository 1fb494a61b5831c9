"""The first chapter in JupyterLab, up to its first explorer."""

import nbformat


def test_an_explorer_redraws_in_place(lab, page, project, settled):
    cells = nbformat.read(project.notebooks("first_tomogram")[0], 4).cells
    last = next(k for k, cell in enumerate(cells) if "explore(" in cell.source)
    lab([*cells[: last + 1], nbformat.v4.new_markdown_cell('Sum: {eval}`f"{noise + 1:.4f}"` s')])
    plot = page.locator(".jp-OutputArea-output:has(canvas)").last
    plot.scroll_into_view_if_needed()
    before = settled(plot)
    canvas = plot.locator("canvas").first.element_handle()
    page.locator(".noUi-handle").first.press("ArrowRight")
    assert settled(plot, unlike=before) != before
    assert canvas.evaluate("(element) => element.isConnected")
    assert page.locator(".widget-readout").first.inner_text() == "2400"
    page.get_by_text("Sum: 1.0005 s").first.wait_for()
    assert page.problems == []
