"""The default method on regressions and portfolios whose columns have very different units.

    python benchmarks/units.py [--count 30] [--method NAME]

It exits 1 unless every run converges, is verified, and is proved within 1e-8 of the optimum.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import instances
from timing import duration, timed

import certificates
import multiprox as mx


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument("--method")
    options, good = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.count):
            (kind, problem), path = instances.badly_scaled(seed), Path(folder, f"{seed}.jsonl")
            seconds, result = timed(lambda: mx.solve(problem, method=options.method, certificate=path))  # noqa: B023
            report = certificates.check(path)
            gap = math.inf if report.lower is None else (result.value - report.lower) / abs(result.value)
            good += (result.status, report.verdict) == ("converged", "verified") and gap <= 1e-8
            run = f"{result.status:<10}{result.iterations:>6} steps{duration(seconds):>9}"
            print(f"{seed:>3} {kind:<30} n = {problem.n:<3} {run}  {report.verdict}, gap {gap:.0e}", flush=True)
    print(f"{good} of {options.count} converged, with a proof")
    return int(good < options.count)


if __name__ == "__main__":
    sys.exit(main())
