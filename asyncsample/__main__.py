"""`python -m asyncsample`."""

from asyncsample.cli import main

main()
