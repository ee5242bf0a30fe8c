"""What an installed copy has."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from multiprox._cli import run

ROOT = Path(__file__).parents[2]


def test_the_wheel_has_every_file_of_both_packages_and_nothing_else(tmp_path):
    for name in ("multiprox", "certificates"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    files = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    names = zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).namelist()
    assert {name for name in names if ".dist-info/" not in name} == files
    assert {"multiprox/py.typed", "certificates/py.typed", "multiprox/_examples/depot.toml"} <= files


def test_the_example_is_the_readmes_and_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["example"]) == 0
    assert Path("depot.toml").read_text() == (ROOT / "examples" / "depot.toml").read_text()
    Path("depot.toml").write_text("mine")
    assert run(["example"]) == 2 and Path("depot.toml").read_text() == "mine"
