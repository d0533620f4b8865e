"""Participants as sparse feasible sets, costs and injections, and the assembler that joins them."""

from clearprice.engine.participants.auction import Auction, Problem, parts_of, schedules_at
from clearprice.engine.participants.form import FREE, Binaries, Form, Schedules
from clearprice.engine.participants.group import Participants
