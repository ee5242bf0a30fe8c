"""Audits CSDP's answers to SDPLIB: python benchmarks/sdplib.py FOLDER [NAME...] [--answers FOLDER] [--solver NAME]

FOLDER has NAME.dat-s.gz files and an optima.csv with the columns name and published. Times are CPU seconds. That of
the proof covers the search and the check; reading the two files is listed apart. With --solver, the answers are that
solver's and not CSDP's, and `none` gives no answer at all.
"""

import argparse
import csv
import gzip
import json
import math
import resource
import statistics
import subprocess
import tempfile
import time
from decimal import Decimal
from pathlib import Path

import multiprox as mx
from multiprox._audit import answers, optimum
from multiprox._bridges import solvers
from multiprox._readers.answers.solver_claim import Claim, claim_of
from multiprox._witnesses import reading_once

NO_OPTIMUM = {"primal infeasible": math.inf, "dual infeasible": -math.inf}


def csdp(path: Path, folder: Path) -> tuple[Path, float]:
    """Its solution file and its time, which are kept in the folder."""
    name = path.name.removesuffix(".dat-s.gz")
    plain, solution, timing = (folder / f"{name}.{suffix}" for suffix in ("dat-s", "sol", "json"))
    if not timing.exists():
        plain.write_bytes(gzip.decompress(path.read_bytes()))
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(["csdp", plain, solution], capture_output=True, check=False)
        timing.write_text(json.dumps(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before))
    return solution, json.loads(timing.read_text())


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


@reading_once()
def proved(problem, claim):
    found = answers.search(problem, claim)
    return answers.judge(
        problem, claim if claim.x or claim.status != "optimal" else optimum.claim_from(problem, found, claim), found
    )


def excludes(published: str, lower: float, upper: float) -> bool:
    """A published value is good to one unit of its last digit."""
    if published in NO_OPTIMUM:
        return not lower <= NO_OPTIMUM[published] <= upper
    unit = 10.0 ** Decimal(published).as_tuple().exponent
    return lower > float(published) + unit or upper < float(published) - unit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="beginnings of names")
    parser.add_argument("--answers", type=Path, help="keep CSDP's answers here, and use them again")
    parser.add_argument("--solver")
    options = parser.parse_args()
    with open(options.folder / "optima.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["name"].startswith(tuple(options.names or [""]))]
    ratios, enclosed, excluded = [], 0, []
    print(f"{'':9} {'verdict':9} {'lower':>16} {'upper':>16} {'width':>7} {'solve':>6} {'read':>6} {'proof':>6}")
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows:
            path = options.folder / f"{row['name']}.dat-s.gz"
            problem, reading = timed(mx.read_problem, path)
            if options.solver == "none":
                claim, solving = Claim("optimal"), math.nan
            elif options.solver:
                claim, solving = timed(solvers.run_named, problem, options.solver)
            else:
                solution, solving = csdp(path, options.answers or Path(scratch))
                claim, more = timed(claim_of, solution, problem)
                reading += more
            report, proving = timed(proved, problem, claim)
            lower = -math.inf if report.lower is None else report.lower
            upper = math.inf if report.upper is None else report.upper
            width = 0 if lower == upper else math.inf
            if math.isfinite(upper - lower):
                width = (upper - lower) / max(abs(lower), abs(upper))
            enclosed += width <= 1e-6
            ratios.append(proving / solving)
            excluded += [row["name"]] * excludes(row["published"], lower, upper)
            bounds, times = (
                f"{lower:16.10g} {upper:16.10g} {width:7.1g}",
                f"{solving:6.2f} {reading:6.2f} {proving:6.2f}",
            )
            print(f"{row['name']:9} {report.verdict:9} {bounds} {times}", flush=True)
    print(f"{enclosed} of {len(rows)} are enclosed to 1e-6, or proved to have no optimum")
    print(f"the median of proof over solve is {statistics.median(ratios):.2f}")
    print(f"published values that are excluded: {', '.join(excluded) or 'none'}")


if __name__ == "__main__":
    main()
