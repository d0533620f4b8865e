"""Download the third-party data sets, as `make data` does."""

import sys

from clearprice.compendium.external import main

main(*sys.argv[1:])
