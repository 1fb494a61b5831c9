"""Explorers in JupyterLab, started by `nsv lab`."""


def test_an_explorer_redraws_in_place(notebook, page, settled):
    notebook.run("01_first_tomogram", until="explore(")
    plot = page.locator(".jp-OutputArea-output:has(canvas)").last
    plot.scroll_into_view_if_needed()
    before = settled(plot)
    canvas = plot.locator("canvas").first.element_handle()
    page.locator(".noUi-handle").first.press("ArrowRight")
    assert settled(plot, unlike=before) != before
    assert canvas.evaluate("(element) => element.isConnected")
    assert page.locator(".widget-readout").first.inner_text() == "2400"
    assert page.locator(".jp-MarkdownOutput .katex").count() > 3
    assert page.problems == []
