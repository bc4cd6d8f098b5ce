"""``python -m tailfuse`` is the ``tailfuse`` command."""

import sys

from tailfuse.cli import main

if __name__ == "__main__":
    sys.exit(main())
