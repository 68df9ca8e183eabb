"""Figures. Each function returns a Matplotlib figure and leaves global state alone."""

import lazy_loader

# The names of __init__.pyi load on first use, so that a command which draws nothing starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
