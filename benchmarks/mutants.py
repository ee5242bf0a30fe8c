"""Mutation testing of the checker. It prints the survivors and a table.

    python benchmarks/mutants.py [--record FILE [--survivors]] [--only PATTERN] [--sample N] [TEST_FILE ...]

Each mutant lives in a forked process, so no source file changes. It meets the tests that reach its line, until one
fails or takes ten times too long. A record keeps each mutant's killer, which the next run tries first.
It exits 1 if under 90% are killed in the checks, the enclosure or the arithmetic.
"""

import __future__

import argparse
import ast
import copy
import gc
import json
import os
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from types import FunctionType

import pytest
from hypothesis import Phase, settings

ROOT = Path(__file__).resolve().parents[1]
PARTS = {
    "checks": ["judging/steps/*.py", "judging/ledger.py"],
    "enclosure": ["core/bounds/*.py"],
    "arithmetic": [f"core/numbers/{name}.py" for name in ("arithmetic", "vector", "matrix", "digits")],
    "definiteness": ["core/numbers/definiteness.py"],
    "existence": [f"core/numbers/{name}.py" for name in ("existence", "assembly", "balls", "spectrum")],
    "conic": ["core/model/definitions.py", "core/model/atoms/*.py", "core/model/cones/*.py", "core/*/kernels/cones.py"],
}
HELD = ("checks", "enclosure", "arithmetic")  # to 90%
TESTS = """
numerics/test_interval_arithmetic checker/test_exact_matrices numerics/test_checker_arithmetic interfaces/test_version1
checker/test_the_ledger checker/test_checks_at_their_thresholds checker/test_enclosure_by_hand
checker/test_checker_by_hand checker/test_cuts_and_growth_rates checker/test_flat_directions_and_floors
checker/test_short_witnesses checker/test_atoms_and_cones checker/test_forged_faces_and_scales checker/test_faces
checker/test_checker_refutes_only_with_proof checker/test_rounding_decides_no_verdict
""".split()  # noqa: SIM905

PAIRS = "Add Sub,Mult Div,BitAnd BitOr,LShift RShift,And Or,Eq NotEq,Is IsNot,In NotIn,lo hi,min max,minimum maximum,"
PAIRS += "smaller larger,any all,float_below float_above,ZERO ONE,Invalid Unproved,fail doubt"
SWAPS = {a: [b] for pair in PAIRS.split(",") for a, b in (pair.split(), pair.split()[::-1])}
SWAPS |= {"Lt": ["LtE", "GtE"], "LtE": ["Lt", "Gt"], "Gt": ["GtE", "LtE"], "GtE": ["Gt", "Lt"]}
SWAPS |= {"FloorDiv": ["Mult"], "Pow": ["Mult"]}


def variants(node):
    """What may take the node's place."""
    match node:
        case ast.operator() | ast.boolop() | ast.cmpop():
            yield from (getattr(ast, name)() for name in SWAPS.get(type(node).__name__, []))
        case ast.Name(name, ast.Load()) if name in SWAPS:
            yield ast.Name(SWAPS[name][0], ast.Load())
        case ast.Attribute(value, name, ast.Load()) if name in SWAPS:
            yield ast.Attribute(value, SWAPS[name][0], ast.Load())
        case ast.Constant(bool(value) | int(value) | float(value)):
            yield ast.Constant(not value if isinstance(value, bool) else value + 1 if value + 1 != value else 1.0)
        case ast.UnaryOp(_, inner) | ast.Call(ast.Name("abs") | ast.Attribute(_, "abs"), [inner]):
            yield inner
        case ast.Expr(ast.Call()) | ast.Raise() | ast.AugAssign() | ast.Return(None) | ast.Continue():
            yield ast.Pass()
        case ast.Assign([ast.Attribute() | ast.Subscript() | ast.Tuple([ast.Attribute(), *_])]):
            yield ast.Pass()


def sites(node, statement):
    """(statement, parent, field, index, variant) for each mutant below the node, outside messages and annotations."""
    for field, value in ast.iter_fields(node):
        for index, child in enumerate(value) if isinstance(value, list) else [(None, value)]:
            skipped = field in ("annotation", "returns", "decorator_list") or isinstance(child, ast.JoinedStr)
            if isinstance(child, ast.AST) and not skipped:
                inner = child if isinstance(child, ast.stmt) else statement
                yield from ((inner, node, field, index, variant) for variant in variants(child))
                yield from sites(child, inner)


def put(parent, field, index, variant):
    old = getattr(parent, field)
    setattr(parent, field, variant if index is None else [*old[:index], variant, *old[index + 1 :]])
    return parent


def mutants():
    """(name, part, path, function or assignment, site). A name outlasts edits elsewhere in its file."""
    seen = Counter()
    for part, path in ((k, p) for k, globs in PARTS.items() for g in globs for p in ROOT.glob(f"certificates/{g}")):
        body = ast.parse(path.read_text(encoding="utf-8")).body
        methods = [f for c in body if isinstance(c, ast.ClassDef) for f in c.body if isinstance(f, ast.FunctionDef)]
        constants = [node for node in body if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper()]
        for unit in constants + [node for node in body if isinstance(node, ast.FunctionDef)] + methods:
            for site in sites(unit, unit):
                _, parent, field, index, variant = site
                old = getattr(parent, field) if index is None else getattr(parent, field)[index]
                ends = (old, variant) if isinstance(old, ast.stmt) else (parent, put(copy.copy(parent), *site[2:]))
                change = " -> ".join(ast.unparse(end).split("\n")[0] for end in ends)
                seen[name := f"{path.name} {getattr(unit, 'name', 'constant')}: {change}"] += 1
                yield f"{name} #{seen[name]}", part, str(path), unit, site


def install(path, unit, site, functions):
    """Puts the mutant into the modules that are loaded."""
    put(*site[1:])
    modules = [vars(module) for name, module in sys.modules.items() if name.startswith("certificates.")]
    home, made = next(module for module in modules if module["__file__"] == path), {}
    if isinstance(unit, ast.FunctionDef):
        live, unit.decorator_list = functions[path, (unit.decorator_list or [unit])[0].lineno, unit.name], []
    flags = __future__.annotations.compiler_flag
    exec(compile(ast.fix_missing_locations(ast.Module([unit], [])), path, "exec", flags), home, made)
    if isinstance(unit, ast.FunctionDef):
        live.__code__, live.__defaults__ = made[unit.name].__code__, made[unit.name].__defaults__
        return
    for name, value in made.items():
        for module in [module for module in modules if module.get(name) is home[name]]:
            module[name] = value


class Driver:
    """A pytest plugin that takes over the loop over the tests."""

    def __init__(self, options, folder):
        self.options, self.folder, self.failed = options, folder, False
        self.reached, self.seconds, self.total, self.killed = defaultdict(set), {}, Counter(), Counter()

    def pytest_collection(self):
        settings.register_profile("mutants", settings(), phases=[Phase.explicit, Phase.generate], max_examples=15)
        settings.load_profile("mutants")

    def pytest_runtest_makereport(self, call):
        self.failed |= call.excinfo is not None

    def passes(self, item):
        item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        return not self.failed

    def measure(self, item, paths):
        def trace(frame, event, _):
            if (path := frame.f_code.co_filename) in paths:
                self.reached[path, frame.f_lineno].add(item)
                self.reached[path, None].add(item)
                return trace
            return None

        start = time.process_time()
        sys.settrace(trace)
        passed = self.passes(item)
        sys.settrace(None)
        self.seconds[item] = time.process_time() - start
        if not passed:
            print(f"{item.nodeid} fails without a mutant", file=sys.stderr)
            pytest.exit(returncode=2)

    def killer(self, mutant, items, functions):
        """The test that fails, or None."""
        with tempfile.TemporaryFile() as progress:
            if not (child := os.fork()):
                try:
                    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
                    install(*mutant, functions)
                    for item in items:
                        os.write(progress.fileno(), f"{item.nodeid}\n".encode())
                        signal.setitimer(signal.ITIMER_PROF, 1 + 10 * self.seconds[item])
                        if not self.passes(item):
                            os._exit(1)
                    os._exit(0)
                finally:
                    os._exit(1)
            status = os.waitpid(child, 0)[1]
            self.total["time-outs"] += os.WIFSIGNALED(status)
            for left in Path(self.folder).iterdir():
                left.unlink() if left.is_symlink() else shutil.rmtree(left)
            progress.seek(0)
            return progress.read().decode().splitlines()[-1] if status else None

    def pytest_runtestloop(self, session):
        options, found = self.options, sorted(mutants(), key=lambda mutant: mutant[2])
        found = [mutant for mutant in found if re.search(options.only, mutant[2])]
        found = random.Random(0).sample(found, options.sample) if options.sample else found
        record = json.loads(options.record.read_text()) if options.record and options.record.exists() else {}
        session.config.pluginmanager.unregister(name="terminalreporter")
        for item in session.items:
            self.measure(item, {mutant[2] for mutant in found})
        live = [f for f in gc.get_objects() if isinstance(f, FunctionType)]
        functions = {(f.__code__.co_filename, f.__code__.co_firstlineno, f.__code__.co_name): f for f in live}
        gc.freeze()
        kills = defaultdict(Counter)
        for name, part, path, unit, site in found:
            line, near, far = site[0].lineno, kills[unit], kills[path]
            if not (options.survivors and record.get(name)):
                items = self.reached[path, None if site[0] is unit else line]
                rank = {i: self.seconds[i] / (1 + 50 * near[i.nodeid] + 5 * far[i.nodeid] + far[i.path]) for i in items}
                order = sorted(items, key=lambda i: (i.nodeid != record.get(name), rank[i]))
                record[name] = self.killer((path, unit, site), order, functions)
                near[record[name]] += 1
                far.update(key for i in items if i.nodeid == record[name] for key in (i.nodeid, i.path))
                if options.record:
                    options.record.write_text(json.dumps(record))
            self.total[part] += 1
            self.killed[part] += record[name] is not None
            if record[name] is None:
                print(f"survives, line {line} of {name}", flush=True)
        return True


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tests", nargs="*", default=[f"{ROOT}/tests/{name}.py" for name in TESTS])
    parser.add_argument("--record", type=Path, help="a JSON file to read and update")
    parser.add_argument("--survivors", action="store_true", help="take the record's kills on trust")
    parser.add_argument("--only", default="", help="mutate only the files whose paths have this regular expression")
    parser.add_argument("--sample", type=int, help="try only this many mutants, drawn at random")
    with tempfile.TemporaryDirectory() as folder:
        driver = Driver(options := parser.parse_args(), folder)
        flags = ["-qq", "-s", "--tb=no", "--assert=plain", "-p", "no:cacheprovider", f"--basetemp={folder}"]
        if pytest.main([*flags, *options.tests], [driver]):
            return 2
    rows = [(part, driver.total[part], driver.killed[part]) for part in PARTS if driver.total[part]]
    for part, total, killed in [*rows, ("all", sum(row[1] for row in rows), driver.killed.total())]:
        print(f"{part:14}{total:6} mutants{killed:6} killed{killed / total:8.1%}")
    print(f"{driver.total['time-outs']} of this run's kills were time-outs or crashes")
    return int(any(killed < 0.9 * total for part, total, killed in rows if part in HELD))


if __name__ == "__main__":
    sys.exit(main())
