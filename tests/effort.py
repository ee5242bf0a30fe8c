"""How many cases a property test tries. The `deep` profile multiplies them; see tests/conftest.py."""

from hypothesis import settings


def examples(count):
    """`count` in the default profile, and MULTIPROX_EFFORT times as many in the deep one."""
    return max(1, round(count * settings().max_examples / 100))
