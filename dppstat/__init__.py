"""Fit, simulate and check determinantal point processes.

The names in ``__all__`` are the public interface. The submodules, apart from `datasets`,
`design` and `distances`, are not. Each name is loaded on first use, from where __init__.pyi says.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
