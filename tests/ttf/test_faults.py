"""Finding and repairing wrong geometry."""

import numpy as np
import pytest

import nsv
from nsv import ttf
from nsv.ttf._genetic import evolve


def test_every_kind_of_fault_is_found_and_repaired(twin, tmp_path):
    before = twin.picks.copy(deep=True)
    faults = ttf.check_geometry(twin.picks)
    assert twin.picks.identical(before)
    planted = {shot: kind.split()[0] for shot, kind in twin.faults.to_series().items()}
    assert dict(zip(faults.shot.values, faults.kind.values, strict=True)) == planted
    nsv.save(faults, tmp_path / "faults.nc")
    mended = ttf.repair(twin.picks, nsv.load(tmp_path / "faults.nc"))
    for name in ("receiver", "receiver_x", "receiver_y", "receiver_elevation"):
        assert np.array_equal(mended[name], twin.sound[name])
    for name, tolerance in (("source_x", 5), ("source_y", 5), ("offset", 5), ("source_elevation", 2)):
        assert abs(mended[name].values - twin.sound[name].values).max() < tolerance

    one = ttf.repair(twin.picks, faults.isel(fault=0))
    assert set(one.shot.values[one.offset.values != twin.picks.offset.values]) == {faults.shot.values[0]}


def test_a_sound_survey_has_no_faults(twin, tmp_path):
    faults = ttf.check_geometry(twin.sound)
    assert faults.sizes["fault"] == 0
    nsv.save(faults, tmp_path / "none.nc")
    assert ttf.repair(twin.sound, nsv.load(tmp_path / "none.nc")).identical(twin.sound)


def test_a_shot_with_no_coordinates_is_put_back(grid_survey, late):
    picks, _ = late(grid_survey(612_000, 5_512_000))
    lost = picks.assign_coords(
        {name: picks[name].where(picks.shot != 5, 0) for name in ("source_x", "source_y")}
    )
    mended = ttf.repair(lost, ttf.check_geometry(lost))
    assert abs(mended.offset.values - picks.offset.values).max() < 10


def test_nonsense_is_reported_and_never_repaired(grid_survey, late):
    picks, _ = late(grid_survey())
    noise = np.random.default_rng(0).uniform(0.1, 0.5, picks.sizes["trace"])
    picks["traveltime"] = picks.traveltime.where(picks.shot != 8, noise)
    faults = ttf.check_geometry(picks)
    assert faults.description.values.tolist() == ["shot 8: its picks fit no geometry that was tried"]
    assert (ttf.repair(picks, faults).valid == picks.valid & (picks.shot != 8)).all()
    with pytest.raises(nsv.NsvError, match="shots 8 were found on other picks"):
        ttf.repair(picks.isel(trace=(picks.shot < 5).values), faults)


def test_a_field_line_is_cleared_and_a_reversed_spread_on_it_is_found(field_picks):
    picks = field_picks("pyrefra")
    assert ttf.check_geometry(picks).sizes["fault"] == 0
    mine = np.flatnonzero(picks.shot.values == 5)
    for name in ("traveltime", "valid"):
        picks[name].values[mine] = picks[name].values[mine[::-1]]
    assert ttf.check_geometry(picks).shot.values.tolist() == [5]


def test_the_genetic_search_combines_changes_on_many_lines():
    wanted = np.array([3, 0, 7, 1, 0, 11, 2, 5])
    found = evolve(lambda strings: (strings != wanted).sum(axis=1), 8, 12, np.random.default_rng(0))
    assert found.tolist() == wanted.tolist()
