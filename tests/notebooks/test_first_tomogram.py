import pytest


@pytest.fixture
def run(chapter):
    return chapter("first_tomogram")


def test_the_solver_and_the_numpy_step_agree_with_their_references(run):
    assert run["solver_error"] < 5e-5
    assert run["step_disagreement"] < 1e-4
    assert run["step_after"] < 0.5 * run["step_before"]


def test_the_synthetic_is_fitted_to_its_noise_and_recovered(run):
    assert 0.0004 < run["synthetic_rms"] < 0.0006
    assert run["model_error"] < 0.5 * run["start_error"]
    assert run["sirt_error"] < 0.7 * run["start_error"]
    assert run["model_error"] < 1.25 * run["best_error"]


def test_the_hidden_layer_fits_well_and_misleads(run):
    assert run["hidden_rms"] < 0.001
    assert run["hidden_depth"] > 16
    assert run["hidden_slowest"] > 700


def test_cells_without_rays_are_less_certain(run):
    assert run["spread_outside"] > run["spread_inside"] > 0.01


def test_koenigsee(run):
    run.need_field_data()
    assert run["field_rms"] < run["field_held_out"] < 0.0008
    assert 150 < run["field_slowest"] < 600
    assert 2000 < run["field_fastest"] < 5000
    run.assert_no_drift(field_rms=0.08, field_held_out=0.08, field_reach=0.2)


def test_no_drift(run):
    run.assert_no_drift(
        step_after=0.02, synthetic_rms=0.05, model_error=0.1, sirt_error=0.1, hidden_depth=0.1
    )


def test_more_noise_leaves_more_misfit(run):
    assert run.rerun("synthetic_rms", noise=0.002)["synthetic_rms"] > 3 * run["synthetic_rms"]
