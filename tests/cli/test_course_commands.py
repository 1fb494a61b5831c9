import json

import nbformat
import numpy as np
import pytest

import nsv
from nsv.cli import main
from nsv.labs.grading import grade, nodes, read_section
from nsv.labs.mystery import Mystery

MYSTERY = Mystery.of(2)


def tags(path):
    return [tag for cell in nbformat.read(path, 4).cells for tag in cell.metadata.get("tags", ())]


def test_labs_keep_the_checks_and_lose_the_solutions(project, tmp_path):
    assert main(["labs", str(tmp_path)]) == 0
    for source in project.notebooks():
        copy = nbformat.read(tmp_path / source.name, 4)
        nbformat.validate(copy)
        assert tags(tmp_path / source.name) == [tag for tag in tags(source) if tag != "solution"]
        assert all("check(" in c.source for c in copy.cells if "exercise" in c.metadata.get("tags", ()))


def test_labs_never_replace_a_students_work(tmp_path, capsys):
    main(["labs", str(tmp_path), "medical"])
    (work,) = tmp_path.iterdir()
    work.write_text("mine")
    main(["labs", str(tmp_path)])
    assert work.read_text() == "mine" and "left as they are" in capsys.readouterr().out
    assert main(["labs", str(work)]) == 1


def test_a_mystery_from_records_to_a_mark(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["mystery", "--seed", "2"]) == 0
    assert main(["mystery", "--seed", "2"]) == 1
    monkeypatch.chdir("mystery-2")
    notes = (tmp_path / "mystery-2/notes.txt").read_text()
    assert main(next(line for line in notes.splitlines() if "nsv invert" in line).split()[1:]) == 0
    assert f"mistimed shots by reciprocity: {MYSTERY.late_shot} (+" in capsys.readouterr().err
    scores = []
    for words in (["section"], ["section/section.csv"], ["section", "--key", "another"]):
        assert main(["grade", "--seed", "2", "--json", *words]) == 0
        scores.append(json.loads(capsys.readouterr().out)["score"])
    assert scores[0] == pytest.approx(scores[1], abs=0.3)
    assert scores[0] > 85 > 60 > scores[2]


def test_a_seed_gives_the_same_earth_in_every_release():
    assert MYSTERY.answer() == (
        "The earth has a buried channel near x = 32 m. "
        "Shot 8 is 15 ms late, geophone 5 is dead, and 38 is reversed."
    )
    assert float(MYSTERY.earth.mean()) == pytest.approx(2742.906, rel=1e-6)


def test_only_what_rays_see_is_marked():
    truth = MYSTERY.earth[::2, ::2]
    deep = grade(MYSTERY, nodes(truth.where(truth.depth < 36, 100)))
    assert deep["score"] == 100 and deep["error"] < 1
    assert grade(MYSTERY, nodes(1.2 * truth))["error"] == pytest.approx(100 * np.log(1.2), abs=0.3)
    half = grade(MYSTERY, nodes(truth.sel(x=slice(47))))
    assert 40 < half["covered"] < 65 and half["score"] < 20


@pytest.mark.parametrize(
    "text",
    [
        "0 99 500\n2 98 600\n",
        "Velocity (m/s);x (m);Elevation (m)\r\n500,0;0;99\r\n600,0;2;98\r\n;4;100\r\n",
        "\ufeffx,z,v\n0,99,500\n2,98,600\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "mine.csv").write_bytes(text.encode())
    assert read_section(tmp_path / "mine.csv").tolist() == [[0, 99, 500], [2, 98, 600]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,depth,velocity\n0,1,500\n", "no column is headed elevation"),
        ("x,z,v\n0,99,0.5\n", "line 2: the velocity is 0.5; give it in m/s"),
        ("x,z,v\n0,0,500\n9,0,500\n5,-5,900\n", "nowhere near this survey"),
    ],
)
def test_a_bad_submission_is_named(tmp_path, capsys, text, cause):
    (tmp_path / "mine.csv").write_text(text)
    assert main(["grade", "--seed", "2", str(tmp_path / "mine.csv")]) == 1
    message = capsys.readouterr().err
    assert "mine.csv" in message and cause in message


def test_a_layered_model_can_be_handed_in(tmp_path):
    nsv.save(nsv.refraction.gli(MYSTERY.onsets, layers=2), tmp_path / "layers.nc")
    marks = grade(MYSTERY, read_section(tmp_path / "layers.nc"))
    assert marks["covered"] > 95 and marks["error"] < 40
