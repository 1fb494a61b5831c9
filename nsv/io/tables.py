"""Column tables: finding the separator, the header and the numbers."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nsv.core.errors import NsvError
from nsv.core.files import PathLike
from nsv.io import headings
from nsv.io.text import fail, number, quote, read_lines

_SEPARATORS = (";", "\t", ",", "|", None)  # None stands for any run of white space.
_HASH = r"#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)"  # It begins a comment, or else a spreadsheet's error.
_COMMENT = re.compile(rf'[ \t"]*(?:{_HASH}|%|!|//)')
_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True)
class Table:
    """Rows of text fields, each with its line in the file. They become numbers when asked for."""

    path: PathLike
    rows: list[list[str]]
    lines: list[int]
    names: list[str]  # standard names, "" where a column has none
    units: list[str | None]

    def named(self, names: Sequence[str]) -> "Table":
        """The table with its first columns renamed, and the rest ignored. A name may carry a unit."""
        if len(names) > len(self.names):
            raise NsvError(f"{self.path}: {len(names)} columns are named, but it has only {len(self.names)}")
        meant = [headings.interpret(name) for name in names] + [("", None)] * (len(self.names) - len(names))
        units = [new or old for (_, new), old in zip(meant, self.units, strict=True)]
        return replace(self, names=[name for name, _ in meant], units=units)

    def unit(self, name: str) -> str | None:
        """The unit in a column's heading."""
        return self.units[self.names.index(name)]

    def numbers(self, name: str, *, required: bool = True) -> np.ndarray:
        """A column's values as written. Blanks are NaN, or an error if the column is `required`."""
        if self.names.count(name) > 1:
            raise NsvError(f"{self.path}: two columns both mean {name}; rename or remove one")
        column = self.names.index(name)
        fields = [row[column] for row in self.rows]
        mixed = all(any(mark in field for field in fields) for mark in ".,")
        values = np.empty(len(fields))
        for k, field in enumerate(fields):
            value = _FLAGS.get(field.lower(), number(field)) if name == "valid" else number(field)
            if value is None:
                raise self.fail(k, f"{name} is {quote(field)}, which is not a number")
            if required and value != value:
                raise self.fail(k, f"{name} is missing")
            if mixed and re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", field):
                raise self.fail(k, f"{quote(field)} may have decimals or thousands; remove thousands marks")
            values[k] = value
        return values

    def metres(self, name: str) -> np.ndarray:
        """A column of lengths, in m."""
        unit = self.unit(name) or "m"
        if unit in headings.TIME_UNITS:
            raise NsvError(f"{self.path}: {name} is a length, but its heading says {unit}")
        return self.numbers(name) * headings.UNITS[unit]

    def ids(self, name: str) -> np.ndarray:
        """A column of whole numbers."""
        values = self.numbers(name)
        for k in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 1e15))[:1]:
            raise self.fail(
                k, f"{name} is {values[k]:g}, which is not a whole number that can name a station"
            )
        return values.astype(np.int64)

    def fail(self, row: int, cause: str) -> NsvError:
        """The error for something wrong in a row."""
        return fail(self.path, self.lines[row], cause)


def read_table(path: PathLike, lines: list[str] | None = None) -> Table:
    """Read a table with or without a header, skipping titles, comments and empty rows."""
    numbered = [(n, line) for n, line in enumerate(lines or read_lines(path), 1) if line.strip(' \t,;|"')]
    content = [(n, line) for n, line in numbered if not _COMMENT.match(line)]
    sample = [line for _, line in content[:100] + content[100:][-100:]]
    separator = max(_SEPARATORS, key=lambda candidate: _score(sample, candidate))
    split = [(n, _split(line, separator)) for n, line in content]
    labelled = sum(number(next(filter(None, row), "")) is None for _, row in split) > len(split) / 2
    first = next((k for k, (_, row) in enumerate(split) if _starts_data(row, labelled)), None)
    if first is None:
        raise NsvError(f"{path}: found no rows of numbers; expected a table with two columns or more")

    width = Counter(len(row) for _, row in split[first:]).most_common(1)[0][0]
    above = [(n, line) for n, line in numbered if n < split[first][0]]
    header_line, meant = _header(above, separator, width)
    titles = {tuple(row) for _, row in split[:first]}  # Joined files repeat them.
    body = [(n, row) for n, row in split[first:] if tuple(row) not in titles]
    width = max(width, len(meant))
    for n, row in split[:first]:
        # A full row with one bad field and a digit in that, such as O.5 or 1O, is damaged data and no title.
        damaged = len(row) == width and _numeric(row) == width - 1 and re.search(r"\d", row[0])
        if damaged or (header_line and n > header_line and _numeric(row)):
            raise fail(path, n, f"cannot read the row {quote(' '.join(row))}")
    for n, row in body:
        if any(number(field) is not None for field in row[width:] if field):
            raise fail(path, n, f"this row has {len(row)} values and the others have {width}")
    rows = [(row + [""] * width)[:width] for _, row in body]
    meant += [("", None)] * (width - len(meant))
    keep = [c for c in range(width) if meant[c][0] or any(row[c] for row in rows)]
    return Table(
        path,
        [[row[c] for c in keep] for row in rows],
        [n for n, _ in body],
        [meant[c][0] for c in keep],
        [meant[c][1] for c in keep],
    )


def _split(line: str, separator: str | None) -> list[str]:
    line = re.sub(rf"\s{_HASH}.*", "", line) if "#" in line else line
    if separator is None:
        return line.replace('"', "").split()
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [field.strip() for field in fields]


def _numeric(row: list[str]) -> int:
    return sum(value is not None and value == value for value in map(number, row))


def _score(lines: list[str], separator: str | None) -> tuple[int, int, int]:
    """Rank a separator by the numbers it finds less the digits it strands, then by even rows."""
    rows = [row for row in (_split(line, separator) for line in lines) if _numeric(row) >= 2]
    stranded = sum(number(field) is None and field[0] in "+-.0123456789" for row in rows for field in row)
    even = max(Counter(map(len, rows)).values(), default=0)
    return len(rows) - stranded, even, sum(map(_numeric, rows))


def _starts_data(row: list[str], labelled: bool) -> bool:
    """Whether a row is data and no title. In a `labelled` table, data rows begin with a name."""
    return _numeric(row) >= 2 and (labelled or number(next(filter(None, row))) is not None)


def _header(
    above: list[tuple[int, str]], separator: str | None, width: int
) -> tuple[int, list[tuple[str, str | None]]]:
    """The nearest line above the data that names its columns, and their meanings."""
    units: list[str | None] = []
    for n, line in reversed(above):
        bare = line.lstrip(" ").lstrip("#%!/")
        options = [_split(bare, separator)] if separator else []
        for fields in [
            *options,
            headings.group_words(bare),
            re.split(r"\s{2,}|\t", bare.strip()),
            bare.split(),
        ]:
            if len(fields) < width or (len(fields) > width and fields not in options):
                continue
            meant = [headings.interpret(field) for field in fields]
            stated = [headings.unit_of(field) for field in fields]
            if any(stated) and all(
                unit or not f.strip("-()[]") for unit, f in zip(stated, fields, strict=True)
            ):
                units = stated  # A row of units under the names.
                break
            if any(name or unit for name, unit in meant) and not _numeric(fields):
                below = units + [None] * len(meant)
                return n, [(name, unit or other) for (name, unit), other in zip(meant, below, strict=False)]
    return 0, [("", unit) for unit in units]
