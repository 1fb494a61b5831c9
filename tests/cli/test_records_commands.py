import numpy as np
import pytest

import nsv
from nsv.cli import main


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey") / "=cmd&amp;"
    line = nsv.survey(np.arange(-1, 48, 8), np.arange(0, 48, 2))
    truth = nsv.picks(line, np.minimum(line.offset / 450, 0.022 + line.offset / 2000))
    records = nsv.picking.synthesize(truth, frequency=70, interval=0.00025, duration=0.15, signal_to_noise=40)
    records[30] = 0
    for shot, one in records.groupby("shot"):
        nsv.write_gathers(one, folder / f"{shot}.sgy")
    return folder, truth


@pytest.mark.parametrize("name", ["picks.sgt", "picks.csv", "picks.nc"])
def test_pick_writes_what_it_counts(survey, tmp_path, capsys, name):
    folder, truth = survey
    assert main(["pick", str(folder), "-o", str(tmp_path / name)]) == 0
    picks = nsv.read_picks(tmp_path / name)
    out = capsys.readouterr().out
    assert f"Picked {int(picks.valid.sum())} of 168" in out and "dead" in out
    assert nsv.picking.score(nsv.picking.match(picks, truth), truth)["within_1ms"] > 0.85


def test_invert_takes_records(survey, tmp_path):
    assert main(["invert", *map(str, survey[0].iterdir()), "-o", str(tmp_path)]) == 0
    result = nsv.load(tmp_path / "result.nc")
    assert float(result.velocity.sel(x=24, depth=1, method="nearest")) == pytest.approx(450, rel=0.2)
    assert nsv.load(tmp_path / "picks.nc")["flag"][30] == "dead"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>=cmd&amp;amp;</h1>" in page and "Automatic picks" in page


def test_info_describes_what_it_can_and_names_what_it_cannot(survey, tmp_path, capsys):
    folder, truth = survey
    nsv.write_picks(truth, tmp_path / "picks.sgt")
    (tmp_path / "cut.sgy").write_bytes((folder / "1.sgy").read_bytes()[:-9])
    assert main(["info", str(folder), str(tmp_path / "picks.sgt"), str(tmp_path / "cut.sgy")]) == 1
    out, err = capsys.readouterr()
    assert "2.sgy: SEG-Y, 24 traces of 600 samples at 0.25 ms" in out and "! dead traces" in out
    assert "picks.sgt: 168 valid picks" in out
    assert "As one survey: 168 traces, 7 shots, 24 receivers, offsets 1 to 47 m" in out
    assert "cut.sgy: truncated" in err and err.count("\n") == 1


def test_pick_overwrites_no_record(survey, capsys):
    record = survey[0] / "1.sgy"
    before = record.read_bytes()
    assert main(["pick", str(survey[0]), "-o", str(record)]) == 1
    assert record.read_bytes() == before and ".sgt" in capsys.readouterr().err
