"""The search of the markup mechanism over markups and roundings. Start with `trials.py`."""
