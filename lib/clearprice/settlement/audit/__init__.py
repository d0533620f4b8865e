"""The audit of a dispatch against the market tables. Start with `dispatch.py`."""
