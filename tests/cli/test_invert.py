import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import nsv
from nsv.cli import main

SAMPLE = Path(__file__).parents[2] / "data" / "samples" / "channel.sgt"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_writes_the_three_files(tmp_path, capsys):
    assert main(["invert", str(SAMPLE), "-o", str(tmp_path), "--bounds", "300", "3000"]) == 0
    assert set(contents(tmp_path)) == {"result.nc", "section.csv", "report.html"}
    result, table = nsv.load(tmp_path / "result.nc"), pd.read_csv(tmp_path / "section.csv")
    assert result.rms[-1] < 0.0006 and result.bounds == [300, 3000]
    assert len(table) == result.velocity.count()
    row = table.iloc[len(table) // 2]
    node = result.velocity.sel(x=row["x (m)"], depth=result.datum - row["elevation (m)"], method="nearest")
    assert row["velocity (m/s)"] == pytest.approx(node.item())
    assert "624 of 624" in capsys.readouterr().out


def test_a_failed_run_leaves_the_earlier_result(tmp_path, monkeypatch, capsys):
    main(["invert", str(SAMPLE), "-o", str(tmp_path), "--iterations", "1"])
    before = contents(tmp_path)

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("nsv.viz.report.report", disk_full)
    assert main(["invert", str(SAMPLE), "-o", str(tmp_path)]) == 1
    assert contents(tmp_path) == before
    assert "No space left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "no such file"), ("".join(f"0 {x} {x / 500}\n" for x in range(2, 50, 2)), "one shot")],
)
def test_bad_input_is_one_line_and_a_failing_status(tmp_path, text, cause):
    if text:
        (tmp_path / "line.txt").write_text(text)
    command = [sys.executable, "-m", "nsv", "invert", tmp_path / "line.txt", "-o", tmp_path / "out"]
    ran = subprocess.run(command, cwd=SAMPLE.parents[2], capture_output=True, text=True, check=False)
    (line,) = ran.stderr.splitlines()
    assert ran.returncode == 1 and "line.txt" in line and cause in line
    assert not (tmp_path / "out").exists()


def test_data_lists_credits(capsys):
    assert main(["data", "reframodel"]) == 0
    assert "H. Zeyen" in capsys.readouterr().out
    assert main(["data", "atlantis"]) == 1
