"""Where nsv runs from, and where it may write."""

import os
import sys
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).resolve().parents[1]
# The clone that holds the package, or None if it was installed from a wheel.
CHECKOUT = PACKAGE.parent if (PACKAGE.parent / "book" / "_config.yml").is_file() else None


def cache_folder() -> Path:
    """The folder for downloads and compiled code: ``NSV_CACHE``, or the user's cache."""
    return Path(os.environ.get("NSV_CACHE") or user_cache_path("nsv"))


def keep_compiled_code_out() -> None:
    """Stop Numba from caching an installed package's kernels beside their source, in site-packages."""
    if CHECKOUT is None and not os.environ.get("NUMBA_CACHE_DIR"):
        os.environ["NUMBA_CACHE_DIR"] = str(cache_folder().resolve() / "numba")
        if "numba" in sys.modules:
            sys.modules["numba"].config.reload_config()
