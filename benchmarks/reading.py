"""The time from a file to its problem's record, beside the time that HiGHS takes to read and solve it.

    python benchmarks/reading.py FOLDER      # of gzipped MPS files

Made-up LP files of two sizes follow, to show how the time grows.
"""

import sys
import tempfile
import time
from pathlib import Path

import highspy

from multiprox import read_problem


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def main(folder):
    ours = reading = solving = nonzeros = 0
    for path in sorted(Path(folder).glob("*.mps.gz")):
        highs = highspy.Highs()
        highs.silent()
        ours += seconds(lambda: read_problem(path).record())  # noqa: B023
        reading += seconds(lambda: highs.readModel(str(path)))  # noqa: B023
        solving += seconds(highs.run)
        nonzeros += highs.getNumNz()
    print(f"{nonzeros:,} nonzeros: read in {ours:.1f} s; HiGHS reads in {reading:.1f} s and solves in {solving:.1f} s")
    with tempfile.TemporaryDirectory() as scratch:
        chain = Path(scratch) / "chain.lp"
        for n in (10_000, 100_000):
            rows = "".join(f" 0.3 x{i} + 1.7 x{i + 1} - x{i + 2} >= 0.{i}\n" for i in range(n))
            chain.write_text(f"Minimize\n x0\nSubject To\n{rows}End\n")
            print(f"An LP file with {3 * n:,} nonzeros: {seconds(lambda: read_problem(chain).record()):.2f} s")


if __name__ == "__main__":
    main(sys.argv[1])
