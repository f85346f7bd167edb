"""Imports run one way, and the quick paths stay free of slow libraries."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import skapnea

PACKAGE = Path(skapnea.__file__).parent
LAYERS = [
    {"dsp", "core", "_version"},
    {"io", "preprocessing", "features", "classifiers"},
    {"datasets", "pipelines"},
    {"evaluation", "screening"},
    {"plotting"},
    {"reports"},
    {"cli"},
]
LAYER_OF = {name: index for index, layer in enumerate(LAYERS) for name in layer}


def imports(package):
    for path in (PACKAGE / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("package", sorted(set(LAYER_OF) - {"_version"}))
def test_no_package_imports_from_a_later_layer(package):
    used = {parts[1] for parts in imports(package) if parts[0] == "skapnea"}
    assert all(LAYER_OF[other] <= LAYER_OF[package] for other in used)
    assert "pickle" not in {parts[0] for parts in imports(package)}


def test_dsp_knows_nothing_of_scikit_learn():
    assert "sklearn" not in {parts[0] for parts in imports("dsp")}


def test_import_and_help_load_no_numerical_library():
    code = "import skapnea.cli, sys; skapnea.cli._main.parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
