"""The ways in which a planted problem can be hard, and which of them go together."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from .._model.errors import InputError
from ._choices import Choices

TRAITS: Mapping[str, str] = MappingProxyType(
    {
        "max": "the objective is a maximum of several pieces",
        "constraints": "there are inequality constraints",
        "l1": "the objective has a 1-norm term",
        "bounds": "the variables have bounds",
        "equalities": "there is an equality, and so no Slater point",
        "pinched": "two inequalities imply an equality, and so there is no Slater point",
        "steep": "exponentials and quartics, which have no global Lipschitz constant",
        "spread": "curvatures differ by 12 orders of magnitude",
        "affine": "some pieces or constraints are affine",
        "flat": "every row with a multiplier is affine, so that sigma = 0",
        "ties": "several pieces of the maximum tie at the minimizer",
        "duplicates": "an active row comes twice, so the multiplier is not unique",
        "dependent": "an active constraint is the sum of two others, so the multiplier is not unique",
        "valley": "the minimizers fill a line",
        "boundary": "the start is on the boundary of the feasible set",
        "thin": "no point has a Slater margin above 1e-10, before any rescaling",
        "scalar": "n = 1",
        "crowded": "m > 2n",
        "rescaled": "the objective, a constraint or x is scaled by 2^40 or 2^-40",
        "shifted": "the minimizer is about a million units from the origin",
    }
)

# A trait needs one of those listed for it. The needed ones come first in TRAITS.
_NEEDS = {
    **dict.fromkeys(["spread", "affine", "duplicates", "crowded"], ("constraints", "max")),
    **dict.fromkeys(["dependent", "boundary", "thin"], ("constraints",)),
    "ties": ("max",),
}
_CLASHES = [
    {"scalar", "equalities"},
    {"scalar", "pinched"},
    {"scalar", "valley"},
    {"bounds", "valley"},
    {"steep", "flat"},
    {"steep", "spread"},
]
_ONE_IN = {"max": 2, "constraints": 2, "ties": 2, "affine": 2, "equalities": 8, "pinched": 8, "steep": 8}


def demanded(require: str | Iterable[str], forbid: str | Iterable[str]) -> tuple[set[str], set[str]]:
    """The required traits, with those that they need, and the forbidden ones."""
    required, forbidden = _names(require), _names(forbid)
    for trait in [trait for trait in _NEEDS if trait in required]:
        if required.isdisjoint(_NEEDS[trait]):
            allowed = [need for need in _NEEDS[trait] if need not in forbidden]
            if not allowed:
                raise InputError(
                    f"the trait {trait!r} needs {' or '.join(map(repr, _NEEDS[trait]))}, which is forbidden"
                )
            required.add(allowed[0])
    if both := required & forbidden:
        raise InputError(f"the trait {min(both)!r} is both required and forbidden")
    for clash in _CLASHES:
        if clash <= required:
            raise InputError(f"the traits {min(clash)!r} and {max(clash)!r} cannot go together")
    return required, forbidden


def chosen(required: set[str], forbidden: set[str], choices: Choices) -> frozenset[str]:
    traits = set(required)
    for trait in TRAITS:
        supported = trait not in _NEEDS or not traits.isdisjoint(_NEEDS[trait])
        fits = not any(clash <= traits | {trait} for clash in _CLASHES)
        optional = supported and fits and trait not in required | forbidden
        if optional and choices.under(trait).rarely(_ONE_IN.get(trait, 4), simpler=trait == "scalar"):
            traits.add(trait)
    return frozenset(traits)


def _names(traits: str | Iterable[str]) -> set[str]:
    names = {traits} if isinstance(traits, str) else set(traits)
    for name in names - TRAITS.keys():
        raise InputError(f"unknown trait {name!r}; choose from {', '.join(TRAITS)}")
    return names
