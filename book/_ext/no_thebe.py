"""Keep Thebe's scripts out of the pages. Jupyter Book adds them twice, which is an error in the browser."""


def _drop(app, page, template, context, doctree):
    context["script_files"] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body', '')}".lower()
    ]


def setup(app):
    """Register the extension."""
    app.connect("html-page-context", _drop, priority=900)
    return {"parallel_read_safe": True}
