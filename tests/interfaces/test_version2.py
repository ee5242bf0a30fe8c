"""Every release must check the files in version2/ as the first did. Never write them again: add to them.

expected.json has each file's verdict, that on its duals, its number of assumptions, and its lower and upper bounds.
"""

import json
from pathlib import Path

import pytest

import certificates
from certificates.core.model.atoms import ATOMS
from certificates.judging.lines import read_lines
from tests.interfaces.test_version1 import LATER

FOLDER = Path(__file__).with_name("version2")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_version_2_certificate_keeps_its_verdict_and_bounds(name):
    report, (*verdicts, lower, upper) = certificates.check(FOLDER / name), EXPECTED[name]
    assert [report.verdict, report.duals, len(report.assumptions)] == verdicts and report.verdict == "verified"
    assert (report.lower, report.upper) == pytest.approx((float(lower), float(upper)), rel=1e-12, abs=1e-15)


def test_all_that_version_2_added_has_a_file():
    lines = (line for name in EXPECTED for _, line in read_lines(FOLDER / name))
    text = "".join(line if isinstance(line, str) else line.decode() for line in lines)
    keys = ["sum", "exists", "lifted", "implied", "faces", "along", "widened", "against", "automatic", "momentum"]
    assert [word for word in (*ATOMS, *LATER, *keys) if f'"{word}"' not in text] == []
