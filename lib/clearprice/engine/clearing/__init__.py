"""The search for the dispatch of greatest welfare. Start with `price_then_fix.py`."""
