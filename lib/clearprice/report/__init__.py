"""Figures, in one style throughout the project."""
