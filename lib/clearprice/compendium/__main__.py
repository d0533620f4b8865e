"""Download the third-party cases, as `make data` does."""

import sys

from clearprice.compendium.external import main

main(*sys.argv[1:])
