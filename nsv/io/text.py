"""Text as people save it: any usual encoding, line end and way of writing a number."""

import codecs
import math
import re
from pathlib import Path

from nsv.core.errors import NsvError
from nsv.core.files import PathLike
from nsv.core.limits import check_size

# What editors and spreadsheets put in place of plain spaces and minus signs, and marks that mean nothing.
_PLAIN = str.maketrans(
    dict.fromkeys("\xa0\u2009\u202f\u3000", " ")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_MISSING = {"", "-", "--", "—", "?", "nan", "na", "n/a", "#n/a", "none", "null"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:(?P<by>[ ',.])\d{3})(?:(?P=by)\d{3})*(?P<tail>[.,]\d+)?")


def read_bytes(path: PathLike, count: int = -1) -> bytes:
    """The first `count` bytes of a file, or all of them."""
    try:
        with Path(path).open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise NsvError(f"{path}: cannot read it ({error.strerror})") from error


def read_lines(path: PathLike) -> list[str]:
    """The lines of a text file in UTF-8, UTF-16 or Windows-1252."""
    head = read_bytes(path, 4096)
    check_size(Path(path).stat().st_size, "bytes of text", str(path))
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise NsvError(f"{path}: this is a workbook or an archive; save the table as CSV")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head[1::2].count(0) > 0.4 * len(head) or head[::2].count(0) > 0.4 * len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8"
    raw = read_bytes(path)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:  # Only titles and comments can depend on the code page.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise NsvError(f"{path}: this is not a text file")
    if not text.strip():
        raise NsvError(f"{path}: the file is empty")
    return re.split(r"\r*\n|\r", text.translate(_PLAIN))


def number(field: str) -> float | None:
    """The value of a field: NaN if it is marked as missing, None if it is text. A lone comma is decimal."""
    try:
        value = float(field.replace(",", "."))
    except ValueError:
        if field.lower() in _MISSING:
            return math.nan
        grouped = _GROUPED.fullmatch(field)
        if grouped is None or (grouped["tail"] or "").startswith(grouped["by"]):
            return None
        return float(field.replace(grouped["by"], "").replace(",", "."))
    return None if "_" in field or math.isinf(value) else value


def fail(path: PathLike, line: int, cause: str) -> NsvError:
    """The error for something wrong on a line, counted from 1."""
    return NsvError(f"{path}, line {line}: {cause}")


def quote(text: str) -> str:
    """A piece of a file, made safe and short for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
