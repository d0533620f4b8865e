"""Mechanisms that choose their own dispatch as well as prices."""

from clearprice.mechanisms.markup import run_markup
from clearprice.mechanisms.markup_options import Markup

__all__ = ["Markup", "run_markup"]
