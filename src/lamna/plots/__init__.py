"""Figures. Each function returns a Matplotlib figure, which `savefig` writes as PNG, PDF or SVG."""

import lazy_loader

# The names are in `__init__.pyi`. Matplotlib is not imported until one is used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
