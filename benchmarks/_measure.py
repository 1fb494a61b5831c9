"""Timing and tables for the benchmarks."""

import time


def fastest(function, repeats=5, clock=time.perf_counter):
    """The shortest time of `repeats` calls, in s, and the last call's value."""
    seconds = []
    for _ in range(repeats):
        began = clock()
        value = function()
        seconds.append(clock() - began)
    return min(seconds), value


def table(header, rows):
    """Print a Markdown table."""
    print()
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
