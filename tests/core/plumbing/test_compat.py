"""Other libraries' private names are used in one module alone. `make lint` checks the imports."""

import ast
from pathlib import Path

import skapnea

# Public in the standard library, despite the underscore.
NAMED_TUPLES = {"_asdict", "_replace", "_fields", "_make"}
# MNE has no public way to an EDF file's own units and rates.
OF_MNE = {"_orig_units", "_raw_extras", "_read_picks"}


def borrowed(sources):
    """List the private attributes that the sources read and never define."""
    used, defined = set(), NAMED_TUPLES | OF_MNE
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            (defined if isinstance(node.ctx, ast.Store) else used).add(node.attr)
    return sorted(name for name in used - defined if name[0] == "_" and name[-2:] != "__")


def test_no_private_attribute_of_another_library_is_read():
    assert borrowed(["self._mine = 1; self._mine; distribution._contains(1)"]) == ["_contains"]
    paths = Path(skapnea.__file__).parent.rglob("*.py")
    assert borrowed(p.read_text("utf-8") for p in paths if p.name != "_compat.py") == []
