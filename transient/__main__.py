"""`python -m transient`."""

import sys

from transient.cli import main

if __name__ == "__main__":
    sys.exit(main())
