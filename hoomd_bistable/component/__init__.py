"""Whole HOOMD-blue simulations, and what stands behind the operations.

The public names are those of ``__init__.pyi``. They load on first use, as they need HOOMD and some
of these modules do not.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
