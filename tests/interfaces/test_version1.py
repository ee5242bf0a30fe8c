"""Every release must check the files in version1/ as the first did. Never write them again: add to them.

expected.json has each file's verdict, steps, number of assumptions, and lower and upper bounds.
"""

import json
from pathlib import Path

import pytest

import certificates
from certificates.core.model import functions, kernels
from certificates.judging.lines import parse, read_lines
from certificates.judging.steps.header import METHODS
from certificates.twins import plugins
from multiprox.kernels._cones import CONES

FOLDER = Path(__file__).with_name("version1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
LATER = {*CONES, "psd", "nuclear_norm", "max_eigenvalue"}  # the kernels that version 1 did not have


@pytest.mark.parametrize("name", EXPECTED)
def test_a_version_1_certificate_keeps_its_verdict_and_bounds(name):
    report = certificates.check(FOLDER / name, kernels=[plugins.load(f"{FOLDER / 'pinball.py'}:kernel")])
    verdict, steps, assumptions, *bounds = EXPECTED[name]
    assert verdict == ("refuted" if "refuted" in name else "verified")
    assert (report.verdict, report.steps, len(report.assumptions)) == (verdict, steps, assumptions)
    for found, expected in zip((report.lower, report.upper), bounds):
        assert expected is None or found == pytest.approx(float(expected), rel=1e-12, abs=1e-15)


def test_every_method_component_and_kernel_of_the_format_has_a_file():
    headers = [parse(next(read_lines(path))[1]) for path in FOLDER.glob("*.jsonl*")]
    assert len(headers) == len(EXPECTED)
    assert {header["method"]["name"] for header in headers if "method" in header} == set(METHODS) - {"automatic"}
    for key, known in (("components", functions.READERS), ("kernel", kernels.READERS)):
        assert {part["type"] for header in headers for part in header["problem"][key]} > set(known) - LATER
    assert any("pinched" in header for header in headers)
    assert any(isinstance(header.get("start"), dict) for header in headers)
