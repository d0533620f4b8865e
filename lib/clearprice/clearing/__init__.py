"""The welfare-maximising dispatch, and its feasibility audit."""

from clearprice.clearing.allocation import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Allocation, checked_limits, clear

__all__ = ["DEFAULT_GAP", "DEFAULT_TIME_LIMIT", "Allocation", "checked_limits", "clear"]
