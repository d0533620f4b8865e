"""The immutable Market, its table schemas, and their validation."""

from clearprice.market.market import Market, fingerprint, first_periods

__all__ = ["Market", "fingerprint", "first_periods"]
