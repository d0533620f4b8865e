"""One file for each pricing rule and mechanism. `base.py` has their interface, and `names.py` lists them."""
