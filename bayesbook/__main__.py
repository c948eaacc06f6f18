"""Lets ``python -m bayesbook`` stand in for the command."""

import sys

from bayesbook.cli import main

if __name__ == "__main__":
    sys.exit(main())
