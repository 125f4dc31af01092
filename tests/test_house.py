"""The order of imports, and the list of packages."""

import ast
from configparser import ConfigParser
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ORDER = [
    "constants",
    "lazy_imports",
    "home",
    "progress",
    "graph",
    "network",
    "io",
    "physics",
    "elements",
    "topology",
    "proof",
    "steady",
    "batch",
    "monotone",
    "solvers",
    "blocks",
    "methods",
    "studies",
    "transient",
    "planning",
    "plot",
    "report",
    "cli",
]
METHODS = {("write", "io"), ("plot", "plot"), ("report", "report"), ("to_geo", "report")}
MODULES = sorted(
    path for path in (ROOT / "pyogas").rglob("*.py") if path.parent != ROOT / "pyogas" or path.stem in ORDER
)


def imports(node, package, function=None):
    """Each name that is imported, with the function that imports it."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, function) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", function) for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, node.name if isinstance(node, ast.FunctionDef) else function)


@pytest.mark.parametrize("part", ORDER)
def test_each_part_imports_only_from_those_above_it(part):
    allowed = {part} if part == "solvers" else set(ORDER[: ORDER.index(part) + 1])
    paths = [path for path in MODULES if path.relative_to(ROOT).with_suffix("").parts[1] == part]
    assert paths
    for path in paths:
        package = ".".join(path.relative_to(ROOT).parts[:-1])
        for name, function in imports(ast.parse(path.read_text(encoding="utf-8")), package):
            top, other, *_ = [*name.split("."), ""]
            if top == "pyogas" and (part, name) != ("methods", "pyogas"):  # That one is for a lazy annotation.
                assert other in allowed or (function, other) in METHODS, (path, name)
            assert top != "pyomo" or ORDER.index(part) >= ORDER.index("solvers"), (path, name)


def test_every_part_is_ordered_and_packaged():
    assert {path.relative_to(ROOT).with_suffix("").parts[1] for path in MODULES} == set(ORDER)
    setup = ConfigParser()
    setup.read(ROOT / "setup.cfg")
    packages = {".".join(path.relative_to(ROOT).parts[:-1]) for path in MODULES}
    assert set(setup["options"]["packages"].split()) == packages | {"pyogas.data"}
