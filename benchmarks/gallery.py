"""Times the audit of everyday CVXPY models against their solve by CVXPY with Clarabel, in CPU time on one thread.

    python benchmarks/gallery.py [NAME]... [--size FACTOR] [--seed N] [--memory]

With --memory the audit is run again under tracemalloc, for the peak of what Python and NumPy allocate.
"""

import argparse
import os
import statistics
import sys
import time
import tracemalloc

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402
from everyday import MODELS  # noqa: E402

import multiprox as mx  # noqa: E402


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def measure(name, options):
    problem = MODELS[name](np.random.default_rng(options.seed), options.size)
    _, solve = timed(lambda: problem.solve(solver="CLARABEL"))
    report, audit = timed(lambda: mx.audit(problem))
    line = f"{name:<30}{sum(v.size for v in problem.variables()):>8}{solve:>8.2f}{audit:>8.2f}{audit / solve:>7.1f}  "
    line += f"{report.verdict + '*' * bool(report.assumptions):<11}{report.duals or '-':<11}"
    line += f"{report.relative_error:>7.0e}" if report.relative_error is not None else ""
    if options.memory:
        tracemalloc.start()
        mx.audit(problem)
        line += f"{tracemalloc.get_traced_memory()[1] / 1e6:>7.0f} MB"
        tracemalloc.stop()
    print(line, *(entry.message for entry in [*report.failures, *report.undecided][:1]), flush=True)
    return report.verdict, audit / solve


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--size", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--memory", action="store_true")
    options = parser.parse_args()
    for name in set(options.names) - set(MODELS):
        parser.error(f"unknown model {name}; known: {', '.join(MODELS)}")
    warm = MODELS["transport"](np.random.default_rng(0), 1)  # imports are not part of either time
    warm.solve(solver="CLARABEL")
    mx.audit(warm)
    print(f"{'model':<30}{'n':>8}{'solve':>8}{'audit':>8}{'ratio':>7}  {'verdict':<11}{'duals':<11}{'error':>7}")
    verdicts, ratios = zip(*(measure(name, options) for name in options.names or MODELS))
    print(f"* under an assumption\n{verdicts.count('verified')} of {len(verdicts)} verified", end="; ")
    print(f"the median audit takes {statistics.median(ratios):.2f} times its solve")
    return int("refuted" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
