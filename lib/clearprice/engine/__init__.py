"""The speed. It finds the answers that `models/` defines, and nobody needs to read it to understand a result.

docs/architecture.md describes its methods. Each package here imports only from those listed before it:
solver, participants, grid, response, hull, ties, clearing, and then markup and order_book.
"""
