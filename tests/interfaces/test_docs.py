"""The manual's code runs, its links lead somewhere, and it names everything that is public."""

import re
import runpy
from pathlib import Path

import pytest

import certificates
import multiprox as mx

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
CODE = {name: re.findall(r"```python\n(.*?)```", text, re.DOTALL) for name, text in TEXT.items()}
RUN_ELSEWHERE = ["kernels.md", "validating-kernels.md"]  # by the tests of users' kernels and of the validator


@pytest.mark.parametrize("page", [name for name in PAGES if CODE[name] and name not in RUN_ELSEWHERE])
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("page.py").write_text("\n".join(CODE[page]), encoding="utf-8")
    names = runpy.run_path("page.py")
    for name in [name for name in names if name.startswith("test_")]:
        names[name]()


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+|examples)(?:#[\w-]+)?\)", TEXT[page])
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if name != "README.md" and f"docs/{name}" not in TEXT["README.md"]] == []


def test_every_public_name_is_documented():
    assert [name for name in (*mx.__all__, *certificates.__all__) if name not in TEXT["api.md"]] == []
    assert [name for name in mx.kernels.__all__ if f"{name}(" not in TEXT["kernels.md"]] == []
