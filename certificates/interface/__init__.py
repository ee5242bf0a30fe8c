"""All that `multiprox` may know of the checker, besides the public names and `precise`. It is not public.

`Checker` judges witnesses and certificates, and every verdict comes from it or from `certificates.check`. The other
modules lend what a writer of certificates must agree on with their reader, one purpose each.
"""

from .checker import Checker, Rejected

__all__ = ["Checker", "Rejected"]
