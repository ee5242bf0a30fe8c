"""The laws that are searched for counterexamples, in the order of the report."""

from . import conjugate, envelope, prox, sdist, twin, value

LAWS = [*value.LAWS, *prox.LAWS, *envelope.LAWS, *conjugate.LAWS, *sdist.LAWS, *twin.LAWS]
