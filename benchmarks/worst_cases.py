"""Proves the worst case of each of PEPit's examples: python benchmarks/worst_cases.py [WORD...] [--solver NAME]

Each example runs as its own script would, and its first problem is audited. An example counts if the proved upper
bound is within 1e-4 of the proved lower one, relative to its size, or failing a lower bound, of PEPit's own value.
"""

import argparse
import contextlib
import io
import math
import runpy
import time
import warnings
from pathlib import Path
from unittest import mock

import PEPit

import multiprox as mx


class Solved(Exception):
    """Ends an example at its first problem."""


def solved(path: Path, solver: str):
    """The problem and PEPit's value."""
    solve = PEPit.PEP.solve

    def once(pep, **options):
        raise Solved(pep, solve(pep, **options | {"solver": solver, "verbose": 0}))

    with mock.patch.object(PEPit.PEP, "solve", once), contextlib.redirect_stdout(io.StringIO()):
        try:
            runpy.run_path(str(path), run_name="__main__")
        except Solved as found:
            return found.args
    raise ValueError("it solves no problem")


def examples(words):
    paths = sorted((Path(PEPit.__file__).parent / "examples").glob("*/[!_]*.py"))
    return [path for path in paths if any(word in f"{path.parent.name}/{path.stem}." for word in words or [""])]


def line(path: Path, pep, value, solving: float) -> tuple[bool, bool, bool]:
    """Whether it counts, whether it is enclosed from both sides, and whether nothing is assumed."""
    start, report = time.process_time(), mx.audit(pep)
    upper, lower = math.inf if report.upper is None else report.upper, report.lower
    near = value if lower is None else lower
    gap = abs(upper - near) / (abs(near) if abs(near) > 1e-6 else 1) if near is not None else math.inf
    name, times = f"{path.parent.name[:8]}/{path.stem}", f"{solving:6.2f} {time.process_time() - start:6.2f}"
    marks = " one-sided" * (lower is None) + " assumed" * bool(report.assumptions)
    print(f"{name:56.56} {value or 0:13.7g} {upper:13.7g} {gap:7.1g} {times} {report.verdict}{marks}", flush=True)
    return gap <= 1e-4, gap <= 1e-4 and lower is not None, gap <= 1e-4 and not report.assumptions


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="parts of the examples' names")
    parser.add_argument("--solver", default="CLARABEL")
    options, found = parser.parse_args(), []
    warnings.simplefilter("ignore")
    print(f"{'':56} {'PEPit':>13} {'proved':>13} {'gap':>7} {'solve':>6} {'proof':>6}")
    for path in (paths := examples(options.words)):
        start = time.process_time()
        try:
            pep, value = solved(path, options.solver)
        except Exception as error:
            print(f"{path.stem}: PEPit failed: {error!r:.80}")
            continue
        found.append(line(path, pep, value, time.process_time() - start))
    proved, enclosed, plain = map(sum, zip(*found))
    print(f"{proved} of {len(paths)} are proved to 1e-4: {enclosed} from both sides, and {plain} with no assumption")


if __name__ == "__main__":
    main()
