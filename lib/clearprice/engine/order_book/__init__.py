"""The search of the European auction, with one price or two. Start with `run.py`."""
