"""The twin of any kernel: its own, or for those of the catalogue, the checker's code."""

from typing import Any

from certificates.interface.twins import CatalogueTwin

from ._protocol import is_custom


def twin_of(kernel: Any) -> Any:
    """None if it has none. docs/kernels.md says what a twin's members mean."""
    if is_custom(kernel):
        return getattr(kernel, "twin", None)
    blocks = kernel.record()
    return None if any(block["type"] == "custom" for block in blocks) else CatalogueTwin(blocks, kernel.dim)
