"""Run the ``nsv`` command as ``python -m nsv``."""

import sys

from nsv.cli import main

if __name__ == "__main__":
    sys.exit(main())
