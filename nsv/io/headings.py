"""What the headings of columns mean."""

import re

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "m": 1.0, "km": 1e3, "cm": 1e-2, "ft": 0.3048}
TIME_UNITS = ("s", "ms", "us")

_UNIT_NAMES = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "[uµμ]s|[uµμ]sec|microseconds?",
    "m": "m|masl|met(?:er|re)s?",
    "km": "km",
    "cm": "cm",
    "ft": "ft|feet|foot",
}
_SOURCE = "s|src|source|shot|shotpoint|sp"
_RECEIVER = "g|r|rec|rcv|receiver|geo|geophone|channel"
_PARTS = {
    "x": "x|pos|position|loc|location|distance|east|easting|utme|utmx",
    "y": "y|north|northing|utmn|utmy",
    "elevation": "z|elev|elevation|height|altitude|topo|topography",
}
_ID = "id|no|nr|num|number|index"
_MEANINGS = {
    **{
        f"{role}_{part}": f"(?:{who})(?:{what})|(?:{what})(?:{who})"
        for role, who in (("source", _SOURCE), ("receiver", _RECEIVER))
        for part, what in _PARTS.items()
    },
    "source_depth": f"(?:{_SOURCE})depth",
    "shot": f"(?:{_SOURCE})(?:{_ID})?|ffid",
    "receiver": f"(?:{_RECEIVER})(?:{_ID})?",
    "traveltime": "t|tt|fb|(?:travel|pick|picked|arrival|firstarrival|firstbreak|onset)?times?|picks?"
    "|first(?:break|arrival)|arrival|onset",
    "error": "(?:pick|time)?(?:err|error|uncertainty)|sigma|std",
    "lower": "lower(?:bound)?|tmin|min",
    "upper": "upper(?:bound)?|tmax|max",
    "valid": "valid|use|used",
    "number": f"(?:station|stn|point)(?:{_ID})?|{_ID}",
    "depth": "depth",
    "offset": "offset",
    "velocity": "(?:velocity|vel|vp?)(?:in)?(?:k?m)?",  # The s of m/s is taken for the unit.
    **_PARTS,
}


def interpret(heading: str) -> tuple[str, str | None]:
    """A heading's standard name ("" if it has none) and its unit, if it states one.

    Examples
    --------
    >>> interpret("Time (ms)"), interpret("Shot X [ft]"), interpret("remarks")
    (('traveltime', 'ms'), ('source_x', 'ft'), ('', None))
    """
    words = re.findall(r"[^\W_]+", heading.lower())
    unit = unit_of(words[-1]) if len(words) > 1 else None
    if unit:
        if words == ["x", "s"]:
            return "source_x", None
        words = [word for word in words[:-1] if word != "in"]
    joined = "".join(words)
    return next((name for name, pattern in _MEANINGS.items() if re.fullmatch(pattern, joined)), ""), unit


def unit_of(word: str) -> str | None:
    """The unit that a word names, if any."""
    bare = word.strip("()[] ").lower()
    return next((unit for unit, pattern in _UNIT_NAMES.items() if re.fullmatch(pattern, bare)), None)


def group_words(line: str) -> list[str]:
    """Split a header at spaces, keeping headings such as ``source x (m)`` whole."""
    headings: list[str] = []
    for word in line.split():
        qualifies = re.fullmatch(
            "|".join([*_PARTS.values(), _ID, "depth", "times?", "break|bound"]), word.lower()
        )
        joins = bool(headings and qualifies and interpret(f"{headings[-1]} {word}")[0])
        if joins or (headings and word[0] in "([") or (headings and word.lower() == "ms"):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings
