"""Draws docs/depot.svg, the picture of docs/report.md. Run `python docs/draw_depot.py`."""

import tempfile
from pathlib import Path

import multiprox as mx
from multiprox._report import canvas, examine, plane

DOCS = Path(__file__).parent

with tempfile.TemporaryDirectory() as folder:
    certificate = Path(folder) / "run.jsonl"
    mx.solve(mx.read_problem(DOCS.parent / "examples" / "depot.toml"), method="multiprox", certificate=certificate)
    subject = examine(certificate)
with canvas.styled():
    axes, _ = plane.draw(subject, side=120)
    axes.figure.savefig(DOCS / "depot.svg", bbox_inches="tight", metadata={"Date": None})
