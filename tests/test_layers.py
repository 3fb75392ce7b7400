import ast
import importlib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {"models": {"models"}, "dp": {"models", "dp"}, "solvers": {"models", "dp", "solvers"}}


def imports_of_ours(folder):
    """(File, module, name), with no name for a plain `import`."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "precool":
                yield from ((path.name, node.module, alias.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (
                    (path.name, alias.name, None) for alias in node.names if alias.name.startswith("precool")
                )


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(folder):
    layers = {(file, f"{module}.{name}".split(".")[1]) for file, module, name in imports_of_ours(folder)}
    assert layers
    assert [(file, layer) for file, layer in layers if layer not in MAY_IMPORT[folder]] == []


@pytest.mark.parametrize("folder", ["benchmarks", "examples"])
def test_only_public_names_are_used_from_outside(folder):
    for file, module, name in imports_of_ours(folder):
        assert module in ("precool", "precool.models", "precool.dp"), file
        assert name in (None, *importlib.import_module(module).__all__), file


def test_no_two_classes_share_a_name():
    trees = (
        ast.parse(path.read_text())
        for folder in (*MAY_IMPORT, "app")
        for path in (ROOT / folder).rglob("*.py")
    )
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
