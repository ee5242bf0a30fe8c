"""The conic form that lower bounds rest on, and exact arithmetic, for a search that must meet equalities exactly."""

from ..core.bounds.nearby import held, stationary
from ..core.bounds.relaxation import Relaxation, is_conic, relaxation
from ..core.model.cones.exponential import Exponential
from ..core.model.cones.linear import Nonnegative, Origin
from ..core.model.cones.power import Power
from ..core.model.cones.quadratic import Form, Paraboloid, SecondOrder
from ..core.model.cones.semidefinite import Semidefinite
from ..core.model.format import vector as read_vector
from ..core.model.kernels.box import Box
from ..core.model.kernels.weighted import Weighted
from ..core.numbers.arithmetic import Undecidable
from ..core.numbers.assembly import placed, product, selection, transposed, triplets
from ..core.numbers.matrix import Matrix
from ..core.numbers.spectrum import places
from ..core.numbers.vector import Vector

__all__ = [
    "Box", "Exponential", "Form", "Matrix", "Nonnegative", "Origin", "Paraboloid", "Power", "Relaxation", "SecondOrder",
    "Semidefinite", "Undecidable", "Vector", "Weighted", "held", "is_conic", "placed", "product",
    "read_vector", "relaxation", "selection", "stationary", "transposed", "triplets",
    "places",
]  # fmt: skip
