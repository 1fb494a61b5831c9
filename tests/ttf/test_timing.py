"""Reciprocal times and shot corrections."""

import numpy as np
import pytest
import xarray as xr

import nsv
from nsv import ttf


def error(picks, delays):
    return float((ttf.shot_corrections(picks) + delays).std())


def test_fields_give_the_true_time_between_shots(grid_survey):
    picks = grid_survey()
    pairs = ttf.reciprocal_times(picks)
    ends = [(pairs[f"{role}_x"], pairs[f"{role}_y"]) for role in ("source", "partner")]
    head = pairs.offset / 2500 + sum(0.03 + 0.008 * np.sin(x / 250) * np.cos(y / 200) for x, y in ends)
    assert pairs.sizes["pair"] == 40 * 39
    assert abs(pairs.traveltime - np.minimum(head, pairs.offset / 800)).quantile(0.9) < 0.001


@pytest.mark.parametrize("origin", [(0, 0), (612_345.6, 5_512_345.6)])
def test_planted_delays_are_recovered_in_3d(grid_survey, late, origin):
    assert error(*late(grid_survey(*origin))) < 0.001


@pytest.mark.parametrize("azimuth", [90, 37, 0])
def test_planted_delays_are_recovered_on_a_line(late, azimuth):
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    shots, stations = np.arange(-5, 1006, 33.6), np.arange(0, 1001, 10.0)
    line = nsv.survey(east * shots, east * stations, source_y=north * shots, receiver_y=north * stations)
    times = nsv.refraction.gradient_times(600, 8, line.offset).values
    assert error(*late(nsv.picks(line, times))) < 0.001


def test_skipped_cycles_do_not_move_the_corrections(twin):
    times = twin.picks.traveltime.values + 0.03 * (
        np.random.default_rng(0).random(twin.picks.sizes["trace"]) < 0.05
    )
    assert error(nsv.picks(twin.sound, times, valid=times > 0), twin.delays) < 0.001


def test_a_buried_shot_is_not_mistimed(grid_survey):
    corrections = ttf.shot_corrections(grid_survey(depth=np.resize([0, 0, 8], 40)))
    assert abs(corrections).max() < 0.002  # Eight metres save 9.5 ms.


def test_duplicate_stations_and_any_order(grid_survey, late):
    picks = grid_survey()
    again = picks.isel(trace=(picks.shot == 1).values).assign_coords(shot=lambda p: p.shot + 40)
    doubled = picks.isel(trace=(picks.receiver < 30).values).assign_coords(
        receiver=lambda p: p.receiver + 500
    )
    picks, delays = late(xr.concat([picks, again, doubled], "trace"))
    shuffled = picks.isel(trace=np.random.default_rng(0).permutation(picks.sizes["trace"]))
    assert error(shuffled, delays) < 0.001


def test_shots_with_no_partner_are_named_and_left_alone():
    line = nsv.survey([-80, 10, 50, 90, 30], range(1, 100, 2), shot=[7, 8, 9, 10, 11])
    picks = nsv.picks(line, line.offset / 1000 + 0.005 * (line.shot == 9), valid=line.shot != 11)
    with pytest.warns(nsv.NsvWarning, match="no reciprocal partner, and are not corrected: 7, 11"):
        corrections = ttf.shot_corrections(picks)
    assert corrections.values == pytest.approx([0, 0, -0.005, 0, 0], abs=1e-4)
    assert corrections.partners.values.tolist() == [0, 2, 2, 2, 0]
    assert corrections.shot[corrections.mistimed].values.tolist() == [9]


def test_a_lone_shot_and_separate_spreads_are_reported():
    lone = nsv.survey([0], range(1, 20))
    with pytest.warns(nsv.NsvWarning, match="not corrected: 1"):
        assert ttf.shot_corrections(nsv.picks(lone, lone.offset / 500)).item() == 0
    two = nsv.survey([2, 18, 502, 518], [*range(1, 20, 2), *range(501, 520, 2)], max_offset=30)
    with pytest.warns(nsv.NsvWarning, match="2 groups .* 1, 3"):
        ttf.shot_corrections(nsv.picks(two, two.offset / 500))


def test_retiming_keeps_the_onsets_on_the_record(grid_survey, late, tmp_path):
    picks, _ = late(grid_survey())
    corrections = ttf.shot_corrections(picks)
    nsv.save(corrections, tmp_path / "corrections.nc")
    assert nsv.load(tmp_path / "corrections.nc").identical(corrections)
    retimed = ttf.retime(picks, corrections)
    assert (retimed.traveltime + retimed.shot_delay).values == pytest.approx(picks.traveltime.values)
    assert abs(ttf.shot_corrections(retimed)).max() < 2e-4


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p: p.traveltime, "must be a Dataset"),
        (lambda p: p.isel(trace=[]), "no traces"),
        (lambda p: p.assign(valid=p.valid & False), "no valid pick"),
        (lambda p: p.assign(traveltime=1e3 * p.traveltime).chunk(), "milliseconds"),
        (lambda p: p.assign_coords(shot=p.shot // 2), "shot 1 has two positions"),
        (lambda p: p.assign_coords(receiver_x=p.receiver_x.where(p.receiver != 3)), "no position"),
    ],
)
def test_bad_picks(grid_survey, spoil, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        ttf.shot_corrections(spoil(grid_survey()))


def test_pyrefras_late_triggers_are_found(field):
    field("pyrefra")
    corrections = ttf.shot_corrections(nsv.picking.pick(nsv.datasets.field_records("pyrefra"), retime=False))
    found = corrections[corrections.mistimed]
    assert found.shot.values.tolist() == [6, 7, 8, 22]
    assert found.values == pytest.approx([-0.070, -0.0705, -0.0615, -0.068], abs=0.0015)  # H. Zeyen's values


def test_soda_lakes_mistimed_shots_are_found(field):
    field("soda-lakes")
    picks = nsv.picking.pick(nsv.datasets.field_records("soda-lakes"), retime=False)
    with pytest.warns(nsv.NsvWarning, match="not corrected: 1101"):
        corrections = ttf.shot_corrections(picks)
    assert corrections.shot[corrections.mistimed].values.tolist() == [1094, 1108]
