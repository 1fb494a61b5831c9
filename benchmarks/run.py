"""Run benchmarks, and rewrite their sections of the book's benchmarks page.

Each script here prints one Markdown section. Name some to run only those. Use an otherwise idle machine.
"""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PAGE = HERE.parent / "book" / "reference" / "benchmarks.md"
INTRODUCTION = """# Benchmarks

`python run.py bench` measures everything on this page and rewrites it; `python run.py bench eikonal` redoes
one section. Each peer runs beside nsv, on the same machine in the same run, with compiled code cached.
Devito needs an environment of its own, whose interpreter goes in `DEVITO_PYTHON`.
"""


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"


def main(names):
    scripts = {p.stem: p for p in sorted(HERE.glob("*.py")) if p.stem != "run" and not p.stem.startswith("_")}
    if unknown := set(names) - set(scripts):
        sys.exit(f"No benchmark is called {', '.join(unknown)}; choose from {', '.join(scripts)}.")
    parts = re.split(r"(?m)^% (\w+)\n", PAGE.read_text(encoding="utf-8")) if PAGE.exists() else [""]
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    settings = os.environ | {"NSV_PROGRESS": "0", "PYTHONUTF8": "1"}
    for name in names or scripts:
        text = subprocess.check_output([sys.executable, scripts[name]], env=settings, encoding="utf-8")
        print(text, flush=True)
        sections[name] = f"\n{text.strip()}\n\nMeasured by `benchmarks/{name}.py` on {machine()}.\n"
        body = "".join(f"\n% {key}\n{sections[key].rstrip()}\n" for key in scripts if key in sections)
        PAGE.write_text(INTRODUCTION + body, encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
