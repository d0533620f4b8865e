"""Each participant's best response to prices."""

from clearprice.response import orders, units
from clearprice.response.generic import OVERWHELMING, best_response, flip_losses, narrowed

__all__ = ["OVERWHELMING", "best_response", "flip_losses", "narrowed", "orders", "units"]
