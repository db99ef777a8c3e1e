"""`python -m movant` is the `movant` command."""

import sys

from movant.cli import main

if __name__ == "__main__":
    sys.exit(main())
