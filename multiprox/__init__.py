"""Convex optimization you can check: min g(F(x)), with a certificate for every step."""

import lazy_loader

from ._bridges import registration as _registration

# The public names are those of __init__.pyi. Each loads on first use, which keeps the command line quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_registration.register()
