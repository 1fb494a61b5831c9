import pytest


@pytest.fixture
def run(chapter):
    return chapter("ray_methods")


def test_rays_agree_with_closed_forms(run):
    assert max(run[f"{method}_gradient"] for method in ("shooting", "paraxial", "wavefront")) < 5e-4
    assert run["q_error"] < 0.01
    assert run["by_hand"] < 0.01
    assert max(run["valley_miss"], run["descent_miss"]) < 5


def test_the_expanding_square_fails_at_the_block(run):
    assert run["vidale_block"] > 3 * run["qin_block"] > 3 * run["marching_block"]


def test_the_lens_gives_three_arrivals(run):
    assert run["lens_arrivals"] == run["lens_two_point"] == 3


def test_wavefronts_fill_the_shadows_and_follow_the_wave(run):
    assert run["wavefront_rms"] < 2
    assert run["wavefront_shadow"] < 0.1 < run["shooting_shadow"]
    assert run["from_wave"] < 5


def test_more_smoothing_shrinks_the_shadows(run):
    assert run.rerun("shooting_shadow", smoothing=300.0)["shooting_shadow"] < run["shooting_shadow"]


def test_the_field_line_and_no_drift(run):
    run.need_field_data()
    assert run["field_held_out"] < 1
    assert 0 < run["field_qin"] < 0.5
    run.assert_no_drift(
        vidale_block=0.02, wavefront_rms=0.2, shooting_shadow=0.05, overtaken=0.1, bias_50=0.02
    )
