import base64
import gzip
import json
import re

import holoviews as hv
import pytest
from bokeh.core.serialization import Deserializer
from bokeh.models import ColumnDataSource

import nsv
from nsv.widgets import choice, explore, slider
from nsv.widgets.frames import embed


def line(a, b, c=0):
    return nsv.viz.lines({"y": ([0, 1], [a + c, b])}, x="x (m)", y="y (m)", title=f"a is {a}")


def frozen(explorer):
    html = embed(explorer.figure(), explorer.caption, list(explorer.controls.values()), explorer.move)
    return html, json.loads(gzip.decompress(base64.b64decode(re.search(r'stream">(.*?)<', html)[1])))


def test_frames_hold_every_combination_of_the_book_controls():
    controls = {"a": slider("A", [1, 2, 3], value=2), "b": choice("B", [10, 20])}
    html, payload = frozen(
        explore(line, "<b>", **controls, c=slider("C", [0, 100], value=100, in_book=False))
    )
    values = [
        {
            slot[2] or slot[1]: Deserializer().deserialize(payload["pool"][k])
            for slot, k in zip(payload["slots"], frame, strict=True)
        }
        for frame in payload["frames"]
    ]
    assert [(v["text"], list(v["y"])) for v in values] == [
        (f"a is {a}", [a + 100, b]) for a in (1, 2, 3) for b in (10, 20)
    ]
    assert [control["label"] for control in payload["controls"]] == ["A", "B"]
    assert "&lt;b&gt;" in html


def test_dead_controls_and_too_many_frames_are_refused():
    with pytest.raises(nsv.NsvError, match="change nothing"):
        frozen(explore(lambda a: line(1, 2), "", a=slider("A", [1, 2])))
    with pytest.raises(nsv.NsvError, match="150 frames"):
        frozen(explore(line, "", a=slider("A", range(20)), b=slider("B", range(20))))


@pytest.mark.parametrize("slow", [False, True])
def test_live_controls_update_the_same_plot(slow):
    explorer = explore(line, "", slow=slow, a=slider("A", [1, 2]), b=slider("B", [10, 20]))
    source = hv.renderer("bokeh").get_plot(explorer.figure()).state.select_one(ColumnDataSource)
    inputs = explorer._panel().children[0].children
    inputs[1].value = 1
    if slow:
        assert list(source.data["y"]) == [1, 10]
        inputs[-1].click()
    assert list(source.data["y"]) == [1, 20]
