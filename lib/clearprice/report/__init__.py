"""Saved runs, the HTML report, and what the terminal and notebooks show."""
