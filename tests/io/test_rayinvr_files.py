import numpy as np
import pytest
import xarray as xr

import nsv
from nsv import NsvError, NsvWarning, io

NARROW = """\
 1 -100.001000.00
 0    0.00   0.10
         0      0
 1 1000.00
 0    4.50
         1
 1 1000.00
 0    0.00
         0
 2 1000.00
 0   30.00
"""
PICKS = "0 1 0 0\n5 0.9 0.05 1\n10 1.8 0.05 2\n0 0 0 -1\n"


@pytest.mark.parametrize("name", ["e1", "e2", "e7"])
def test_the_examples_round_trip_to_the_letter(field, tmp_path, name):
    for file, read, write in (
        ("v.in", io.read_rayinvr_model, io.write_rayinvr_model),
        ("tx.in", io.read_rayinvr_picks, io.write_rayinvr_picks),
    ):
        original = field(f"rayinvr/{name}/{file}")
        write(read(original), tmp_path / file)
        assert (tmp_path / file).read_text() == original.read_text()


def test_narrow_fields_that_touch(tmp_path):
    path = tmp_path / "v.in"
    path.write_text(NARROW)
    model = io.read_rayinvr_model(path)
    assert model.node_x.values[:2].tolist() == [-1e5, 1e6]
    assert model.value.values.tolist() == [0, 100, 4500, 0, 30000]
    io.write_rayinvr_model(model, path, width=7)
    xr.testing.assert_equal(io.read_rayinvr_model(path), model)


def test_a_shallow_model_keeps_its_centimetres(tmp_path):
    layers = nsv.refraction.layered_model([412.3, 1987], [3 + np.arange(23) / 100], x=1.25 * np.arange(23))
    nodes = nsv.refraction.to_nodes(layers)
    io.write_rayinvr_model(nodes, tmp_path / "v.in")
    xr.testing.assert_allclose(io.read_rayinvr_model(tmp_path / "v.in"), nodes, atol=0.005)


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (io.read_rayinvr_model, NARROW.replace("4.50", "fast"), "line 5: expected only numbers"),
        (io.read_rayinvr_model, NARROW.replace("   0.10", ""), "line 2: .* each of 2 nodes"),
        (io.read_rayinvr_model, NARROW.replace("4.50", "0.00"), "velocities above zero"),
        (io.read_rayinvr_model, NARROW[:-22], "cut short"),
        (io.read_rayinvr_picks, PICKS[8:], "line 1: a pick comes before any shot"),
        (io.read_rayinvr_picks, PICKS.replace("1.8 ", ""), "line 3: expected position"),
    ],
)
def test_damaged_files(tmp_path, read, text, words):
    (tmp_path / "file.in").write_text(text)
    with pytest.raises(NsvError, match=f"file.in.*{words}"):
        read(tmp_path / "file.in")


def test_picks_without_an_end_or_without_errors(tmp_path):
    path = tmp_path / "tx.in"
    path.write_text(PICKS[:-9])
    with pytest.warns(NsvWarning, match="cut short"):
        picks = io.read_rayinvr_picks(path)
    assert picks.phase.values.tolist() == [1, 2]
    with pytest.raises(NsvError, match="an error for every pick"):
        io.write_rayinvr_picks(picks.drop_vars("error"), path)
    assert path.read_text() == PICKS[:-9]
