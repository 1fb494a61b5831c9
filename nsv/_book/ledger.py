"""The ledger: the papers' claims, as the last execution of each chapter found them."""

from typing import Any

from nsv._book.execution import recorded
from nsv._book.project import Project
from nsv.labs.records import CLAIM, shown, verdict


def rows(project: Project) -> list[dict[str, Any]]:
    """One row for each claim of each executed chapter."""
    return [
        {"chapter": notebook.stem} | row
        for notebook in project.notebooks()
        if project.executed(notebook).is_file()
        for name, row in recorded(project.executed(notebook)).items()
        if name.startswith(CLAIM)
    ]


def table(claims: list[dict[str, Any]]) -> str:
    """Rows as a Markdown table."""
    lines = [["Claim", "Where", "Published", "Ours", "On what data", "Verdict"], ["---"] * 6]
    lines += [
        [r["claim"], r["where"], shown(r["published"]), shown(r["ours"]), r["data"], verdict(r)]
        for r in claims
    ]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)
