"""The immutable Market, its table schemas, and their validation."""

from clearprice.market.market import Market, fingerprint, first_periods, hours_by_period, title_of
from clearprice.market.participant import Participant

__all__ = ["Market", "Participant", "fingerprint", "first_periods", "hours_by_period", "title_of"]
