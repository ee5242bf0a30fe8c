"""No module of either package imports itself through others, even from inside a function."""

import ast
import graphlib
import importlib.util
from pathlib import Path

ROOT = Path(__file__).parents[2]
PATHS = [path for package in ("multiprox", "certificates") for path in (ROOT / package).rglob("*.py")]
MODULES = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in PATHS}


def imported(name, path):
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{a.name}" if f"{base}.{a.name}" in MODULES else base for a in node.names)


def test_the_modules_can_be_ordered_by_their_imports():
    graph = {name: set(imported(name, path)) & MODULES.keys() for name, path in MODULES.items()}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("certificates.core.numbers.arithmetic") < order.index("certificates.judging.checker")
