"""The European auction on an order book, with one price or two. Start with `run.py`.

The *relaxation* is the LP in which orders are divisible, and its prices are the *reference* prices. A
clearing's *loss* is how far its welfare falls short of the relaxation's. That equals the sum of the profits
that steps, orders and the network forgo at the reference prices, and none of those is negative. So if a
clearing loses at most some *budget*, so does each part of it. `scope.py` uses that for reduced-cost fixing.
"""
