"""Solves and checks every problem file in a folder, and compares with the folder's optima.csv.

    python benchmarks/classics.py FOLDER [--method NAME]

Exits 1 if a result is wrong: `converged` away from the optimum, an enclosure that excludes it, a refuted run
of a convex problem, or a problem that is not convex verified without an assumption.
"""

import argparse
import csv
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import certificates
import multiprox as mx

TARGET = 1e-6
DIGITS = 5e-8  # the known optima are good to about 8 digits


def measure(path, known, method, certificate):
    """One line of the table, and what it counts as."""
    convex = known.get("convex", "yes")
    try:
        problem = mx.read_problem(path)
    except mx.InputError:
        problem = mx.read_problem(path, assume_convex=True)
    certificate.unlink(missing_ok=True)  # A failed run would leave the last problem's file in place.
    began = time.perf_counter()
    result = mx.solve(problem, method=method, certificate=certificate)
    solved = time.perf_counter()
    report = certificates.check(certificate)
    optimum = float(known.get("optimum", "nan"))
    unit = max(1, abs(optimum))
    error = float("nan") if result.value is None else abs(result.value - optimum) / unit
    lower = float("-inf") if report.lower is None else report.lower
    upper = float("inf") if report.upper is None else report.upper
    proved = convex == "yes" and report.verdict == "verified" and not report.assumptions
    counts = {
        "convex": convex == "yes",
        "reached": proved and error <= TARGET,
        "enclosed": proved and (upper - lower) / unit <= TARGET,
        "wrong": (result.status == "converged" and error > TARGET and convex != "no")
        or optimum + DIGITS * unit < lower
        or optimum - DIGITS * unit > upper
        or (report.verdict == "refuted" and convex != "no")
        or (convex == "no" and report.verdict == "verified" and not report.assumptions),
    }
    verdict = report.verdict + "*" * bool(report.assumptions)
    line = f"{path.stem:<14}{result.status:<11}{result.iterations:>6}  {verdict:<11}{error:>8.0e}"
    line += f"{(upper - lower) / unit:>8.0e}{solved - began:>8.2f}{time.perf_counter() - solved:>8.2f}"
    return line + "  WRONG" * bool(counts["wrong"]), counts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="automatic")
    options = parser.parse_args()
    paths, table = sorted(options.folder.glob("*.toml")), options.folder / "optima.csv"
    if not paths:
        parser.error(f"{options.folder} holds no .toml file")
    known = {row["name"]: row for row in csv.DictReader(table.read_text().splitlines())} if table.exists() else {}
    totals = Counter()
    print("problem       status      steps  verdict       error   width solve s check s")
    with tempfile.TemporaryDirectory() as scratch:
        for path in paths:
            line, counts = measure(path, known.get(path.stem, {}), options.method, Path(scratch) / "run.jsonl")
            totals.update({key: int(value) for key, value in counts.items()})
            print(line, flush=True)
    print(f"* under an assumption\n\nOf {totals['convex']} convex problems, verified with no assumption:")
    print(f"  {totals['reached']} reach the optimum to {TARGET:g}")
    print(f"  {totals['enclosed']} have a two-sided enclosure no wider than {TARGET:g}")
    print(f"Wrong results: {totals['wrong']}")
    return int(totals["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
