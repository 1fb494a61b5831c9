"""The pages that are made from the chapters and the package."""

import re
from itertools import groupby
from types import ModuleType
from typing import Any

import nbformat

import nsv
from nsv._book import ledger

_FOLDED = {"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"}


def chapter(executed: Any) -> str:
    """An executed chapter as a page: solutions folded, and the machinery of the run left out."""
    executed.cells = [c for c in executed.cells if "injected-parameters" not in c.metadata.get("tags", ())]
    executed.metadata = {name: executed.metadata[name] for name in ("kernelspec", "language_info")}
    for cell in executed.cells:
        tags = cell.metadata.get("tags", [])
        cell.metadata = (
            {"tags": [*tags, "hide-cell"], "mystnb": _FOLDED} if "solution" in tags else {"tags": tags}
        )
        if cell.cell_type == "code":
            cell.outputs = (
                []
                if "exercise" in tags
                else [o for o in cell.outputs if "scrapbook" not in o.get("metadata", {})]
            )
            for output in cell.outputs:
                if output.get("name") == "stderr":  # A warning, without the paths of this machine.
                    output.text = re.sub(r"(?m)^\S.*:\d+: (\w+: .*\n)(?:  .*\n)?", r"\1", output.text)
                    output.text = re.sub(r"(?<= )\S*[/\\](?=[\w-]+[/\\][\w.-]+:)", "", output.text)
    return nbformat.writes(executed)


def ledger_tables(claims: list[dict[str, Any]]) -> str:
    """The ledger, with a table for each chapter."""
    return "".join(
        f"\n## [](notebooks/{name}.ipynb)\n\n{ledger.table(list(rows))}"
        for name, rows in groupby(claims, lambda row: row["chapter"])
    )


def bibliography(chapters: list[Any]) -> str:
    """The chapters' lists of references, merged and sorted."""
    lists = [c.source for nb in chapters for c in nb.cells if c.source.startswith("## References")]
    entries = {" ".join(entry.split()) for text in lists for entry in re.split(r"(?m)^- ", text)[1:]}
    return "".join(f"- {entry}\n" for entry in sorted(entries, key=str.casefold))


def api() -> dict[str, str]:
    """A page of reStructuredText for each public namespace, by its name."""
    members = {name: getattr(nsv, name) for name in nsv.__all__}  # type: ignore[attr-defined]
    pages = {}
    for module in (nsv, *(member for member in members.values() if isinstance(member, ModuleType))):
        name, summary = module.__name__, (module.__doc__ or "").partition(".")[0]
        text = f"{name}\n{'=' * len(name)}\n\n{summary}.\n\n.. currentmodule:: {name}\n"
        for public in module.__all__:
            member = getattr(module, public)
            if callable(member):
                text += (
                    f"\n.. autoclass:: {public}\n   :members:\n"
                    if isinstance(member, type)
                    else f"\n.. autofunction:: {public}\n"
                )
        pages[name] = text
    return pages
