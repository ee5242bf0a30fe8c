"""The laws that are searched for counterexamples, in the order of the report."""

from . import conjugate, prox, sdist, twin, value

LAWS = [*value.LAWS, *prox.LAWS, *conjugate.LAWS, *sdist.LAWS, *twin.LAWS]
