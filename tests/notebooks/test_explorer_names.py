"""A live explorer draws after the later cells have run, so they must leave its names alone."""

import ast
import symtable
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def read(scope):
    """The global names that a scope, or one inside it, reads."""
    own = {s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced()}
    return own.union(*map(read, scope.get_children()))


def spoilt(cells):
    """The names that an explorer's function needs, and that a later cell binds again."""
    scopes = [symtable.symtable(cell, "cell", "exec") for cell in cells]
    bound = [{s.get_name() for s in scope.get_symbols() if s.is_assigned()} for scope in scopes]
    functions, found = {}, set()
    for k, cell in enumerate(cells):
        functions |= {inner.get_name(): read(inner) for inner in scopes[k].get_children()}
        for call in ast.walk(ast.parse(cell)):
            if isinstance(call, ast.Call) and ast.unparse(call.func) == "explore":
                draw = call.args[0]
                needed = read(symtable.symtable(ast.unparse(draw), "draw", "eval"))
                while more := set().union(*(functions.get(name, ()) for name in needed)) - needed:
                    needed |= more
                if isinstance(draw, ast.Name):  # The explorer holds the function itself.
                    needed.remove(draw.id)
                found |= needed & set().union(*bound[k + 1 :])
    return found


def test_a_name_bound_again_is_noticed_through_a_helper():
    first = "shot = 1\ndef pick(): return shot\nexplore(lambda gain: gain * pick(), '')"
    assert spoilt([first, "gain = 2", "for shot in range(3): pass"]) == {"shot"}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_later_cells_leave_an_explorer_s_names_alone(path):
    assert spoilt([c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code"]) == set()
