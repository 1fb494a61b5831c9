"""Timing and tables for the benchmarks."""

import time


def fastest(function, repeats=5):
    """The shortest wall time of `repeats` calls, in s, and the last call's value."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value


def table(header, rows):
    """Print a Markdown table."""
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
