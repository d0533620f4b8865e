"""The immutable Market, its table schemas, and their validation."""

from clearprice.market.horizon import first_periods
from clearprice.market.market import Market, fingerprint, hours_by_period, title_of, with_changes_unchecked
from clearprice.market.participant import Participant
from clearprice.market.spelling import spelled_out
