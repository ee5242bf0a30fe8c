"""Audits solvers at their defaults on every MPS and QPS file in a folder, and compares with its optima.csv.

    python benchmarks/audits.py FOLDER [--solver NAME]... [--exact]

Each problem's witnesses are found once, with the first solver's answer as the hint, and serve for all the solvers.
`cpu s` is the time to read the file, find them and check that first answer. Exits 1 if an enclosure excludes
the known optimum. With --exact, QSopt_ex (`esolver`) solves each LP in rationals, for at most 60 s of CPU.
"""

import argparse
import csv
import gzip
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import multiprox as mx
from multiprox._audit.answers import judge, search
from multiprox._bridges import highs
from multiprox._bridges.cvxpy_solvers import run_solver
from multiprox._readers.answers.solver_claim import Claim
from multiprox._witnesses import reading_once

SOLVERS = ["CLARABEL", "SCS", "OSQP", "HIGHS"]
LIMITS = {"HIGHS": {"time_limit": 20}}  # its active-set method can cycle, and by default has no limit
TARGET, SECONDS = 1e-6, 60
DIGITS = 1e-7  # the known optima are good to about 8 digits
COLUMNS = ["success", "verified", "refuted", "undecided", "refuted by value", "no success"]


def answer(problem, solver):
    if solver == "HIGHS" and highs.takes(problem):
        return highs.run_highs(problem)
    try:
        return run_solver(problem, solver, **LIMITS.get(solver, {}))
    except mx.InputError:
        return Claim("nothing", notes=["it does not take this kind of problem"])


def stem(path):
    return Path(path.name.removesuffix(".gz")).stem


def exactly(path):
    """QSopt_ex's CPU time, and whether it finished."""
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "problem.mps")
        plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        done = subprocess.run(
            ["esolver", plain],
            cwd=folder,
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS)),
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.returncode == 0


@reading_once()
def measure(path, known, solvers, totals):
    """One line of the table."""
    began = time.process_time()
    try:
        problem = mx.read_problem(path)
    except mx.InputError as error:
        totals["refused"] += 1
        return f"{stem(path):<24}{str(error).removeprefix(f'{path}: ')}"
    reading = time.process_time() - began
    claims = [answer(problem, solvers[0])]
    solving = time.process_time() - began - reading
    claims += [answer(problem, solver) for solver in solvers[1:]]
    began = time.process_time()
    witnesses = search(problem, claims[0])
    reports = [judge(problem, claims[0], witnesses)]
    seconds = reading + time.process_time() - began
    reports += [judge(problem, claim, witnesses) for claim in claims[1:]]

    lower = -math.inf if reports[0].lower is None else reports[0].lower
    upper = math.inf if reports[0].upper is None else reports[0].upper
    optimum = math.inf if known == "infeasible" or (known == "nan" and lower == math.inf) else float(known)
    if math.isinf(optimum):
        width, wrong = 0 if lower == optimum else math.inf, reports[0].upper not in (None, math.inf)
    else:
        unit = max(1, abs(optimum))
        width, wrong = (upper - lower) / unit, lower > optimum + DIGITS * unit or upper < optimum - DIGITS * unit
    enclosed, assumed = width <= TARGET and seconds <= SECONDS, bool(reports[0].assumptions)
    totals.update(problems=1, enclosed=int(enclosed), assumed=int(enclosed and assumed), wrong=int(wrong))
    totals.update(auditing=seconds, solving=solving)
    cells = []
    for solver, claim, report in zip(solvers, claims, reports):
        success = claim.notes[0].endswith(("status optimal", "status infeasible", "status unbounded"))
        by_value = any(failure.check == "optimality" for failure in report.failures)
        kinds = ["success", report.verdict, *["refuted by value"] * by_value] if success else ["no success"]
        totals.update((solver, kind) for kind in kinds)
        cells.append(f"{report.verdict if success else '-':<11}")
    line = f"{stem(path) + '*' * assumed:<24}{lower:>22.15g}{width:>8.0e}{seconds:>7.1f}  {''.join(cells)}"
    return line + "WRONG" * wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solver", action="append", type=str.upper)
    parser.add_argument("--exact", action="store_true")
    options = parser.parse_args()
    solvers, table = options.solver or SOLVERS, options.folder / "optima.csv"
    paths = sorted(
        path for path in options.folder.glob("*") if path.name.lower().removesuffix(".gz").endswith((".mps", ".qps"))
    )
    if not paths:
        parser.error(f"{options.folder} holds no .mps or .qps file")
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else []
    known, totals = {row["name"]: row.get("optimum") or row["published"] for row in rows}, Counter()
    print(f"{'problem':<24}{'lower bound':>22}{'width':>8}{'cpu s':>7}  {''.join(f'{s:<11}' for s in solvers)}")
    for path in paths:
        print(measure(path, known.get(stem(path), "nan"), solvers, totals), flush=True)
    print(f"* under an assumption; - no claim of success\n\n{totals['problems']} read, {totals['refused']} refused")
    print(f"{totals['enclosed']} enclosed to {TARGET:g} or proved infeasible within {SECONDS} s", end="")
    print(f", {totals['assumed']} of them under an assumption\n\n{'':<10}{''.join(f'{c:>18}' for c in COLUMNS)}")
    for solver in solvers:
        print(f"{solver:<10}{''.join(f'{totals[solver, column]:>18}' for column in COLUMNS)}")
    print(f"\n{solvers[0]} took {totals['solving']:.1f} s, and the audits of its answers {totals['auditing']:.1f} s")
    if options.exact:
        times, finished = zip(*map(exactly, paths))
        print(f"QSopt_ex took {sum(times):.1f} s, and finished {sum(finished)} of {len(paths)}")
    print(f"Enclosures that exclude the known optimum: {totals['wrong']}; {time.process_time():.0f} s of CPU in all")
    return int(totals["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
