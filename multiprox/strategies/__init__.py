"""Hypothesis strategies for hard problems whose answers are known exactly.

Each problem is built backwards from a rational minimizer or step, so no solver is trusted. See docs/conjectures.md.
"""

from ._conjectures import refute
from ._instance import Instance, PlantedStep
from ._planting import instances, steps
from ._traits import TRAITS

__all__ = ["TRAITS", "Instance", "PlantedStep", "instances", "refute", "steps"]
