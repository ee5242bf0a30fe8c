"""The blocks of g, by their type in the file."""

from collections.abc import Callable
from typing import Any

from .box import Box
from .maximum import Max
from .protocol import Block
from .weighted import Weighted

READERS: dict[str, Callable[[Any], Block]] = {
    "linear": Weighted.read_linear,
    "l1": Weighted.read_l1,
    "max": Max.read,
    "box": Box.read,
}
