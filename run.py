"""Set up nsv in .venv, and run it. This needs only Python 3.11 or newer.

python run.py book    execute every chapter and build the book
python run.py test    lint, type-check and test; further words go to pytest
python run.py bench   measure speed and accuracy beside the peers; further words choose benchmarks
python run.py ...     anything else goes to the nsv command: lab, invert, data, ledger, --help
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
LINTERS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"])


def install(extras: set[str]) -> None:
    """Install the pinned packages, unless .venv already has them."""
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = {hashlib.sha256(inputs + bytes(ROOT)).hexdigest(), *extras}
    stamp = VENV / "nsv-installed"
    present = set(stamp.read_text().split()) if stamp.exists() and PYTHON.exists() else set()
    if wanted <= present:
        return
    print(f"Installing nsv in {VENV}. The first time takes a few minutes.", file=sys.stderr, flush=True)
    if not present:
        try:
            venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Cannot create {VENV}: {error}. On Debian or Ubuntu, install python3-venv.")
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    command += ["--constraint", "constraints.txt", "--editable", f".[{','.join(sorted(extras))}]"]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's reason is above. Run the same command to try again.")
    stamp.write_text(" ".join(wanted | present if wanted - extras <= present else wanted))


def main(words: list[str]) -> int:
    """Do what the words say, and return the exit status."""
    if not words:
        print(__doc__)
        return 0
    os.environ["PATH"] = f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"
    if words[0] == "test":
        install({"book", "test"})
        steps = [] if words[1:] else [[str(PROGRAMS / name), *rest] for name, *rest in LINTERS]
        for step in [*steps, [str(PYTHON), "-m", "pytest", *words[1:]]]:
            if status := subprocess.call(step, cwd=ROOT):
                return status
        return 0
    if words[0] == "bench":
        install({"book", "bench"})
        return subprocess.call([str(PYTHON), "benchmarks/run.py", *words[1:]], cwd=ROOT)
    install({"book"})
    with subprocess.Popen([str(PYTHON), "-P", "-m", "nsv", *words]) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # nsv gets it too, and saves its work before it stops.
                continue


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"nsv needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    sys.exit(main(sys.argv[1:]))
