"""Design, verify and export variance structures for interest-rate market models.

Notation: ``y`` is undamped total variance, ``x`` damped total variance, ``f(x)`` the damping factor,
``H(x)`` the integral of ``f**-2`` from 0 to x, and ``V`` the inverse of ``H``, so that ``x = V(y)``.

The public names are listed in ``__init__.pyi`` and load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
