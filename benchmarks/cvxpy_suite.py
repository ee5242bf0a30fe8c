"""Audits Clarabel's answers to the continuous problems that CVXPY's own tests build.

python benchmarks/cvxpy_suite.py [WORD ...] runs those whose names have one of the words.
"""

import inspect
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

import multiprox as mx

VARIANTS: dict[str, list[Any]] = {"axis": [0, 1], "objective_sense": ["min", "max"]}


def problems() -> Iterator[tuple[str, cp.Problem]]:
    from cvxpy.tests import solver_test_helpers, test_constant_atoms  # they warn as they load

    for name, build in inspect.getmembers(solver_test_helpers, inspect.isfunction):
        if build.__module__ == solver_test_helpers.__name__ and not name.startswith("mi_"):
            options = [(value,) for key in inspect.signature(build).parameters for value in VARIANTS[key]]
            for given in options or [()]:
                yield name + "".join(f" {value}" for value in given), build(*given).prob
    cases = test_constant_atoms.atoms_minimize + test_constant_atoms.atoms_maximize
    for k, ((atom, _, arguments, _), sense) in enumerate(cases):
        constants = [cp.Constant(argument) for argument in arguments]
        variables = [cp.Variable(constant.shape) for constant in constants]
        e = atom(*variables)
        fixed = [variable == constant for variable, constant in zip(variables, constants)]
        yield f"atom {k} {type(e).__name__}", cp.Problem(sense(cp.vec(e, order="F")[0]), fixed)


def main(words: list[str]) -> None:
    counts, ratios = Counter[str](), []
    for name, problem in problems():
        if words and not any(word in name for word in words):
            continue
        start = time.process_time()
        problem.solve(solver="CLARABEL")
        solved = time.process_time()
        try:
            report = mx.audit(problem)
            verdict, reasons = report.verdict, [f.message for f in report.failures + report.undecided]
            reasons += [f"the duals are {report.duals}"] * (report.duals not in ("verified", None))
            reasons += report.assumptions
        except mx.InputError as error:
            verdict, reasons = "refused", [str(error)]
        counts[verdict] += 1
        ratios.append((time.process_time() - solved) / (solved - start))
        if reasons:
            print(f"{name}: {verdict}. {reasons[0]:.200}", flush=True)
    print(dict(counts), f"of {counts.total()}; the median audit takes {np.median(ratios):.1f} times the solve")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
