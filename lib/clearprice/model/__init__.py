"""Participants as feasible sets, costs and injections, and the assembler that joins them."""

from clearprice.model.auction import Auction, Problem, parts_of, schedules_at
from clearprice.model.form import FREE, Binaries, Form, Schedules
from clearprice.model.participants import Formulation, Participants, checked_formulation
from clearprice.model.scaling import scalable_to_zero, segment
from clearprice.model.welfare import build

__all__ = [
    "FREE",
    "Auction",
    "Binaries",
    "Form",
    "Formulation",
    "Participants",
    "Problem",
    "Schedules",
    "build",
    "checked_formulation",
    "parts_of",
    "scalable_to_zero",
    "schedules_at",
    "segment",
]
