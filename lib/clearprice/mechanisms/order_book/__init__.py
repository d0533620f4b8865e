"""The European auction on a book of steps and blocks (Varga, Feczkó, E.-Nagy and Csercsik 2025)."""

from clearprice.mechanisms.order_book.run import DEFAULT_ABSOLUTE_GAP, BookAuction, BookResult, check_scope

__all__ = ["DEFAULT_ABSOLUTE_GAP", "BookAuction", "BookResult", "check_scope"]
