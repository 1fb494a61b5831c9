import numpy as np
import pytest


@pytest.fixture
def run(chapter):
    return chapter("layered_models")


def test_plus_minus_by_hand_and_the_grm_sharpens_it(run):
    assert run["by_hand"] < 0.01
    assert run["valley_velocity"] == pytest.approx(2000, rel=0.02)
    assert 8 <= run["optimum_xy"] <= 12  # 2 h tan θ runs from 7.9 to 11.3 m
    plus_minus, grm, true = run["valley_floors"]
    assert abs(grm - true) < abs(plus_minus - true)


def test_table_01(run):
    paper = np.array([3.16, 10.58, 2.21, 4.29])
    assert (np.array(run["initial"]) > 0.999 * paper).all()
    assert (np.array(run["rayinvr"]) <= [2.32, 6.85, 3.19, 2.02]).all()
    assert run["rayinvr"][3] < run["refratom"][3] < run["initial"][3]
    assert 0.9 < run["chi2"] < 1.1


def test_less_noise_fits_closer(run):
    assert run.rerun("rms", noise=0.002)["rms"] < 0.5 * run["rms"]


def test_the_hidden_layer_fools_every_method(run):
    assert max(run["hidden_depths"]) < 0.75 * 9.5
    assert run["hidden_gap"] < 1e-5


def test_the_field_line_and_no_drift(run):
    run.need_field_data()
    assert np.ptp(run["field_depths"]) < 0.2 * np.mean(run["field_depths"])
    assert max(run["field_misfits"]) < 1.2
    run.assert_no_drift(rayinvr=0.05, refratom=0.05, field_depths=0.03, field_misfits=0.05)
