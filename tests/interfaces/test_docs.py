"""The manual's examples run and print what it shows, its links lead somewhere, and it names everything that is public.

A page's blocks are taken in order, in an empty folder:

- A block whose paragraph ends with a file's name in backticks and a colon is saved as that file.
- Any other `python` block is run. A `text` block right after it is what it prints.
- In a `console` block, each `$ multiprox ...` is run, and the lines below it are what it prints.

In an output, `...` stands for the rest of a number or of a line, and a line of `...` for any number of lines.
"""

import re
import shlex
import sys
from pathlib import Path

import pytest

import certificates
import multiprox as mx
from multiprox._cli import run

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(
    r"(?:`(?P<file>[\w-]+\.\w+)`:\n\n)?^```(?P<language>\w*)\n(?P<body>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.DOTALL | re.MULTILINE,
)
WITH_EXAMPLES = [name for name in PAGES if re.search("```(python|console)", TEXT[name])]


def fits(shown, printed):
    pattern = "".join(
        r"(?:.*\n)*?" if line.strip() == "..." else ".*".join(map(re.escape, line.split("..."))) + r" *\n"
        for line in shown.splitlines()
    )
    return re.fullmatch(pattern, printed) is not None


def follow(page, capsys):
    """Does what a page says, in the current folder."""
    names = {"__name__": "page"}
    for number, block in enumerate(BLOCK.finditer(page)):
        if block["file"]:
            Path(block["file"]).write_text(block["body"], encoding="utf-8")
            sys.modules.pop(Path(block["file"]).stem, None)
        elif block["language"] == "python":
            script = Path(f"block{number}.py").resolve()  # a file, for tracebacks and for Hypothesis's seed
            script.write_text(block["body"], encoding="utf-8")
            exec(compile(block["body"], script, "exec"), names)
            printed = capsys.readouterr().out
            assert block["output"] is None or fits(block["output"], printed), f"{block['body']}printed\n{printed}"
        elif block["language"] == "console":
            for command, shown in re.findall(r"^\$ multiprox (.*)\n((?:(?!\$ ).*\n)*)", block["body"], re.MULTILINE):
                code = run(shlex.split(command))
                printed = "".join(capsys.readouterr())
                assert fits(shown, printed) if shown else code == 0, f"{command} printed\n{printed}"
    for name in [name for name in names if name.startswith("test_")]:
        names[name]()


@pytest.mark.parametrize("page", WITH_EXAMPLES)
def test_a_pages_examples_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    follow(TEXT[page], capsys)


@pytest.mark.parametrize(
    "page",
    [
        "```python\nprint(2.51)\n```\n\n```text\n2.6...\n```\n",
        "```python\nprint('a 1\\nb')\n```\n\n```text\na ...\n```\n",
        "```python\nprint('a\\nb')\n```\n\n```text\n...\na\n```\n",
        "```console\n$ multiprox check missing.jsonl\n...\nVerdict: verified\n```\n",
        "```console\n$ multiprox check missing.jsonl\n```\n",
    ],
)
def test_a_wrong_output_is_noticed(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match="printed"):
        follow(page, capsys)


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", TEXT[page])
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if name != "README.md" and f"docs/{name}" not in TEXT["README.md"]] == []


def test_every_public_name_is_documented():
    assert [name for name in (*mx.__all__, *certificates.__all__) if name not in TEXT["api.md"]] == []
    assert [name for name in mx.kernels.__all__ if f"{name}(" not in TEXT["kernels.md"]] == []
