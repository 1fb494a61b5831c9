"""nsv as a student installs it: outside the checkout, from a wheel or from a Git address.

Each test environment has its own nsv, and borrows the other packages from this one, which saves a download.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module", params=["wheel", "git"])
def student(request, tmp_path_factory):
    """The command, its environment and a folder to work in. Afterwards, site-packages is unchanged."""
    home = tmp_path_factory.mktemp(request.param)
    if request.param == "wheel":
        subprocess.check_call([*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", home, ROOT])
        (source,) = home.glob("nsv-*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a Git clone")
    venv.create(home / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home / "env", "platbase": home / "env"})
    packages, scripts = Path(paths["purelib"]), Path(paths["scripts"])
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    settings = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NSV_BUILD"))
    }
    settings |= {
        "NSV_CACHE": str(home.parent / "cache"),
        "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}",
    }
    settings |= {
        "JUPYTER_PATH": str(Path(sys.prefix, "share/jupyter")),
        "JUPYTERLAB_DIR": str(Path(sys.prefix, "share/jupyter/lab")),
    }
    settings.pop("NUMBA_CACHE_DIR", None)
    install = [
        *PIP,
        "--python",
        home / "env",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
    ]
    subprocess.check_call([*install, source], env=settings, cwd=home)
    before, work = snapshot(packages), home / "work"
    work.mkdir()
    yield shutil.which("nsv", path=scripts), settings, work
    assert snapshot(packages) == before


def run(student, *words):
    command, settings, work = student
    return subprocess.check_output([command, *words], env=settings, cwd=work, text=True)


def test_invert(student):
    assert "Report:" in run(student, "invert", ROOT / "data/samples/channel.sgt", "-o", "line")
    assert list(Path(student[1]["NSV_CACHE"]).rglob("*.nbi"))


def test_book(student):
    run(student, "book", "medical")
    assert "nsv-figure" in (student[2] / "nsv-book/_build/html/notebooks/02_medical_ct.html").read_text(
        "utf-8"
    )
    assert {row["chapter"] for row in json.loads(run(student, "ledger", "--json"))} == {"02_medical_ct"}


def test_lab_copies_the_chapters_and_keeps_edits(student, project):
    command, settings, work = student
    edited = work / "nsv-chapters" / project.notebooks()[0].name
    edited.parent.mkdir()
    edited.write_text("mine")
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "-y",
        "--LabApp.extension_manager=readonly",
    ]
    with subprocess.Popen(
        [command, "lab", *options], env=settings | {"JUPYTER_RUNTIME_DIR": str(work)}, cwd=work
    ) as lab:
        while not list(work.glob("jpserver-*-open.html")):
            assert lab.poll() is None
            time.sleep(0.2)
        server = json.loads(next(work.glob("jpserver-*.json")).read_text())
        os.kill(server["pid"], signal.SIGTERM)
    assert Path(server["root_dir"]).samefile(edited.parent)
    assert len(list(edited.parent.glob("*.ipynb"))) == len(project.notebooks())
    assert edited.read_text() == "mine"
