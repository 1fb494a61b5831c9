import pytest


@pytest.fixture
def run(chapter):
    return chapter("deblending")


def test_blending_by_hand_agrees(run):
    assert run["mismatch"] < 1e-3


def test_the_wedge_gains_twenty_decibels(run):
    assert run["wedge_inversion"] > run["wedge_pseudo"] + 20
    assert run["wedge_inversion"] > run["wedge_fk"] > run["wedge_pseudo"] + 5


def test_picks_and_statics_match_the_unblended(run):
    pseudo, inversion, radon = run["picks_agree"]
    assert inversion > 0.95 and radon > pseudo
    assert max(run["statics_off"][1:]) < 1
    assert max(run["total_off"]) < 1
    assert run["velocity_off"] < 1


def test_real_records(run):
    run.need_field_data()
    assert run["mobil"] > 20.3
    assert run["land"] > run["land_pseudo"] + 2
    assert run["regular"] < 5


def test_fewer_crews_interfere_less(run):
    # One other crew would give 0 dB, but the delay takes a little of its energy out of the record.
    assert 0 < run.rerun("wedge_pseudo", crews=2)["wedge_pseudo"] < 1.5


def test_no_drift(run):
    run.assert_no_drift(wedge_inversion=0.1, picks_agree=0.02, parabolic=0.1)
