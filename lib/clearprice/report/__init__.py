"""Saved runs, the HTML report, and the style of figures."""
