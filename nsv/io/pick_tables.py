"""Picks in a column table: which column is which, and where the stations are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nsv.core.errors import NsvError
from nsv.core.files import PathLike
from nsv.core.surveys import RECEIVER, SOURCE
from nsv.io import headings
from nsv.io.geometry import station_positions
from nsv.io.tables import Table

_ROLES = (("source", "shot"), ("receiver", "receiver"))
_ADVICE = 'name them, for example columns="source_x, receiver_x, time" (--columns)'


def read_pick_table(
    table: Table, columns: str | Sequence[str] | None, files: dict[str, PathLike | None]
) -> tuple[Table, dict[str, np.ndarray]]:
    """The table with its columns named, and the columns of its survey. `files` maps roles to geometry."""
    if columns is not None:
        names = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
        for name in names:
            if not headings.interpret(name)[0] and name not in ("", "-", "_"):
                raise NsvError(f'columns: {name!r} is not a known name; write "-" for a column to ignore')
        table = table.named(names)
    else:
        table = _infer(table, files)
    if "traveltime" not in table.names:
        raise NsvError(f"{table.path}: no column holds the time; {_ADVICE}")

    survey = {name: table.metres(name) for name in SOURCE + RECEIVER if name in table.names}
    for role, label in _ROLES:
        file = files[role]
        if label in table.names:
            survey[label] = table.ids(label)
        if file is not None and label not in survey:
            raise NsvError(f"{table.path}: it has no {label} numbers to look up in {file}")
        if file is not None:
            survey |= station_positions(file, survey[label], role)
        elif f"{role}_x" not in survey:
            raise NsvError(
                f"{table.path}: it gives no {role} positions; pass their table as {role}s= (--{role}s), "
                f"or if its columns are positions, {_ADVICE}"
            )
    return table, survey


def _infer(table: Table, files: dict[str, PathLike | None]) -> Table:
    """Fill in the names that the header leaves open, where only one reading is likely."""
    names = list(table.names)
    if "traveltime" not in names or not any(name.startswith(("s", "receiver")) for name in names):
        usual = [label if files[role] else f"{role}_x" for role, label in _ROLES] + ["traveltime"]
        usual += {4: ["error"], 5: ["lower", "upper"]}.get(len(names), [])
        plain = {"shot": "source_x", "receiver": "receiver_x"}
        if len(names) != len(usual) or any(
            n and u not in (n, plain.get(n)) for n, u in zip(names, usual, strict=True)
        ):
            raise table.fail(0, f"cannot tell what its {len(names)} columns are; {_ADVICE}")
        table = replace(table, names=usual)
        _check_guess(table)
        return table

    if "x" in names and "receiver_x" not in names:
        names[names.index("x")] = "receiver_x"
    for role, label in _ROLES:  # "Shot" heads positions as often as numbers.
        placed = files[role] or f"{role}_x" in names
        if label in names and not placed and (table.unit(label) or not _counts_up(table.numbers(label))):
            names[names.index(label)] = f"{role}_x"
    return replace(table, names=names)


def _counts_up(values: np.ndarray) -> bool:
    """Whether values look like station numbers: whole, above zero, and mostly one apart."""
    distinct = np.unique(values)
    whole = distinct[0] > 0 and (distinct == np.round(distinct)).all()
    return bool(whole and (distinct.size == 1 or np.median(np.diff(distinct)) == 1))


def _check_guess(table: Table) -> None:
    if all(name in table.names and _counts_up(table.numbers(name)) for name in ("source_x", "receiver_x")):
        raise NsvError(
            f"{table.path}: its first two columns look like shot and receiver numbers; pass their tables as "
            f"sources= and receivers= (--sources, --receivers), or if they are positions, {_ADVICE}"
        )
    value = {name: table.numbers(name, required=False) for name in table.names[2:]}
    time = value["traveltime"]
    wrong = np.zeros(time.size, dtype=bool)
    if "error" in value:
        wrong = value["error"] > time
    if "lower" in value:
        wrong = (value["lower"] > time) | (value["upper"] < time)
    timed = time > 0
    if timed.any() and (wrong[timed].mean() > 0.3 or ("error" in value and _counts_up(time[timed]))):
        raise table.fail(0, f"its columns do not look like {', '.join(table.names)}; {_ADVICE}")
