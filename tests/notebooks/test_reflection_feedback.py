import pytest


@pytest.fixture
def run(chapter):
    return chapter("reflection_feedback")


def test_a_late_geophone_is_found(run):
    assert run["by_hand"] == -8
    assert run["by_library"] == pytest.approx(-8, abs=1.5)


def test_model_weights_take_out_part_of_the_false_pocket(run):
    assert run["pocket_after"] < 0.7 * run["pocket_before"]


def test_feedback_halves_the_error_of_the_mispicked_line(run):
    assert run["gli_after"] < min(run["gli_before"], run["gli_control"]) / 2
    assert run["widest_after"] < 3
    assert run["power"] > 1.05
    assert run["caught"] > 0.95


def test_feedback_does_no_harm(run):
    assert run["clean_after"] <= 1.05 * run["clean_before"]
    assert run["tomography_after"] <= run["tomography_before"]


def test_picking_again_finds_the_onsets(run):
    assert run["repick_error"] < 2
    assert run["repicked"] > 0.7


def test_a_tilt_survives_feedback(run):
    assert run["wedge_after"] > 0.8 * run["wedge_before"] > 2


def test_a_smaller_pocket_is_a_smaller_error(run):
    assert run.rerun("pocket_before", model_error=6.0)["pocket_before"] == pytest.approx(
        run["pocket_before"] / 2
    )


def test_no_drift(run):
    run.assert_no_drift(pocket_after=0.2, gli_before=0.1, gli_after=0.15, power=0.02, tomography_after=0.15)
