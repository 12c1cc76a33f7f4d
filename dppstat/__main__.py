"""Runs the command line as ``python -m dppstat``."""

from dppstat.cli import main

if __name__ == "__main__":
    main()
