"""Labelled tables as HTML and as plots. A name from the input stays text in both."""
