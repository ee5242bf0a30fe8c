"""What the site adds to the pages: the README as its home, an API reference, and formulas that need no script."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import certificates
import multiprox

ROOT = Path(__file__).parents[1]
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "reference.md", content=_reference()))
    for path in (ROOT / "examples").glob("*.*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_content(content: str, **_: object) -> str:
    """Turns TeX into MathML, which browsers draw themselves."""
    return FORMULA.sub(
        lambda found: convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline"), content
    )


def _reference() -> str:
    parts = ["# API reference", "From the docstrings. [API and command line](api.md) says which members are public."]
    for module in (multiprox, multiprox.kernels, multiprox.strategies, certificates):
        parts.append(f"## `{module.__name__}`")
        parts += [f"::: {module.__name__}.{name}" for name in module.__all__ if callable(getattr(module, name))]
    return "\n\n".join(parts)
