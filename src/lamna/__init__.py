"""Bayesian state-space stock assessment with Stan.

The public names are listed in `__init__.pyi`, and in `plots`, `advice`, `life_history` and
`management`. They are imported on first use, so that the command line starts at once.
"""

import lazy_loader

from lamna._core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
