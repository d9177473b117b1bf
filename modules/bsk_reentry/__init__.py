"""Targeted reentry by drag modulation, as Basilisk modules.

`__init__.pyi` lists the public names. They load on first use, so that the command line starts
quickly and planning needs no Basilisk.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
