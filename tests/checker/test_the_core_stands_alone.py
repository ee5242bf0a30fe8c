"""The core can be read on its own."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import certificates.core

CORE = Path(certificates.core.__file__).parent


def foreign_imports(source, package):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    ours = [name for name in names if name.split(".")[0] in ("certificates", "multiprox", "tests", "benchmarks")]
    return [name for name in ours if not name.startswith("certificates.core.")]


def test_the_core_imports_nothing_of_the_project_from_outside_itself():
    paths = list(CORE.rglob("*.py"))
    assert paths
    for path in paths:
        package = ".".join(path.parent.relative_to(CORE.parents[1]).parts)
        assert foreign_imports(path.read_text(encoding="utf-8"), package) == [], path


@pytest.mark.parametrize("line", ["from ... import judging", "import multiprox", "def f(): from ...precise import exp"])
def test_an_import_from_outside_is_found(line):
    assert foreign_imports(line, "certificates.core.model")
