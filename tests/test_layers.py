"""The design of docs/architecture.md: imports run one way, between the layers and inside each of them."""

import ast
import importlib
import tomllib
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ("models", "dp", "solvers", "app")
#: The parts of a package, from the bottom up. Each may import only those before it.
ORDERS = {
    "precool": "models dp solvers files readers api home_assistant views commands cli __main__",
    "precool.models": "base algebra timeseries tariffs devices scenario site whole_meter problem result"
    " shortfalls blocks",
}


def module_of(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["precool", *(part for part in parts if part not in ("app", "__init__"))])


def source_files(*folders):
    return [path for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]


MODULES = {module_of(path): path for path in source_files(*SOURCE)}


def imports_in(path):
    """(Module, name), with no name for a plain `import`. Those inside functions or for types alone count too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)


def imports_between_parts():
    """For each package, which of its files and folders import which others."""
    packages = defaultdict(lambda: defaultdict(set))
    for importer, path in MODULES.items():
        for module, name in imports_in(path):
            imported = f"{module}.{name}" if f"{module}.{name}" in MODULES else module
            if imported in MODULES:
                pairs = list(zip(importer.split("."), imported.split("."), strict=False))
                for depth, (own, other) in enumerate(pairs):
                    if own != other:
                        packages[".".join(importer.split(".")[:depth])][own].add(other)
                        break
    return packages


IMPORTS = imports_between_parts()


@pytest.mark.parametrize("package", ORDERS)
def test_a_part_imports_only_those_below_it(package):
    order = ORDERS[package].split()
    edges = [(own, other) for own, others in IMPORTS[package].items() for other in others]
    assert edges
    assert [(own, other) for own, other in edges if order.index(other) > order.index(own)] == []


@pytest.mark.parametrize("package", sorted(IMPORTS))
def test_no_files_or_folders_import_each_other_in_a_circle(package):
    assert list(TopologicalSorter(IMPORTS[package]).static_order())


def test_only_the_blocks_import_pyomo_in_models():
    users = {
        path.relative_to(ROOT).parts[1]
        for path in source_files("models")
        if any(module.startswith("pyomo") for module, _ in imports_in(path))
    }
    assert users == {"blocks"}


@pytest.mark.parametrize("folder", ["benchmarks", "examples"])
def test_only_public_names_are_used_from_outside(folder):
    for path in source_files(folder):
        for module, name in imports_in(path):
            if module.split(".")[0] == "precool":
                assert module in ("precool", "precool.models", "precool.dp"), path.name
                assert name in (None, *importlib.import_module(module).__all__), path.name


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(name for name, path in MODULES.items() if path.name == "__init__.py")


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in MODULES.values())
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
