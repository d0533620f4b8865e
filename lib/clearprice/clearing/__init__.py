"""The welfare-maximising dispatch, and its feasibility audit."""

from clearprice.clearing.allocation import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Allocation, check_limits, clear

__all__ = ["DEFAULT_GAP", "DEFAULT_TIME_LIMIT", "Allocation", "check_limits", "clear"]
