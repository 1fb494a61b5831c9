"""Near-surface velocity: seismic traveltime imaging on labelled arrays.

Names load on first use. ``__init__.pyi`` lists them, and ``__all__`` is made from that list.
"""

import lazy_loader

from nsv.core import installation as _installation
from nsv.core.version import __version__ as __version__

_installation.keep_compiled_code_out()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
