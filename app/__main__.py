"""`python -m precool` is the command `precool`."""

from precool.cli import main

main()
