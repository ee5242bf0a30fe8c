"""The validator's false alarms, misses and times, at default settings but for the seed and the number of points.

    python benchmarks/validator.py right --seeds 20     # or wrong, catalogue, pyproximal, skglm, modopt, proxop
    python benchmarks/validator.py --least catalogue    # or right: the least error in the prox that is found

It exits 1 if a right kernel raises an alarm or a wrong one is missed.
"""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import multiprox as mx
from tests.kernel_zoo import libraries, pyproximal_operators, right, slightly_off, wrong

LIBRARIES = {"pyproximal": pyproximal_operators.operators} | libraries.LIBRARIES
GROUPS = {
    "right": lambda: {name: make() for name, make in right.RIGHT.items()},
    "catalogue": lambda: {name: make() for name, make in right.CATALOGUE.items()},
    "wrong": lambda: {name: make() for name, (_, make) in wrong.WRONG.items()},
} | LIBRARIES
ERRORS = (1e-8, 3e-8, 1e-7, 3e-7, 1e-6, 1e-5, 1e-4, 1e-3)


def least(kernel: Any, kind: str, points: int) -> str:
    """The least of `ERRORS` that is found, for each sign."""
    if slightly_off.harmless(kernel, kind):
        return "-"
    found = (
        next(
            (f"{e:.0e}" for e in ERRORS if slightly_off.broken_law(slightly_off.off(kernel, kind, sign * e), points)),
            "none",
        )
        for sign in (1, -1)
    )
    return "/".join(found)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--points", type=int, default=300)
    parser.add_argument("--budget", type=float, default=16)
    parser.add_argument("--least", action="store_true", help="measure the least error that is found, of each kind")
    arguments = parser.parse_args()
    kernels = [(group, *entry) for group in arguments.groups for entry in GROUPS[group]().items()]
    if arguments.least:
        print(f"{'too large/too small':<22}", *(f"{kind:<12}" for kind in slightly_off.KINDS))
        for _, name, kernel in kernels:
            print(
                f"{name:<22}",
                *(f"{least(kernel, kind, arguments.points):<12}" for kind in slightly_off.KINDS),
                flush=True,
            )
        return 0
    surprises, slowest = 0, 0.0
    for seed in range(arguments.seeds):
        began = sum(os.times()[:4])
        for group, name, kernel in kernels:
            start = time.monotonic()
            report = mx.validate_kernel(kernel, seed=seed, points=arguments.points, budget=arguments.budget)
            slowest = max(slowest, time.monotonic() - start)
            surprise = group not in LIBRARIES and report.verdict != ("refuted" if group == "wrong" else "verified")
            surprises += surprise
            if surprise or group in LIBRARIES:
                print(f"{name}, seed {seed}: {report.verdict}", flush=True)
                for finding in report.failures + report.undecided:
                    print(f"  {finding.check}: {finding.message}; {finding.inputs}; {finding.left}, {finding.right}")
        each = (sum(os.times()[:4]) - began) / len(kernels)
        print(f"seed {seed}: {len(kernels)} kernels, {each:.1f} s of CPU each", flush=True)
    print(f"{surprises} false alarms or misses; the slowest validation took {slowest:.1f} s")
    return int(surprises > 0)


if __name__ == "__main__":
    sys.exit(main())
