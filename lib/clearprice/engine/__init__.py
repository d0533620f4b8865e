"""Fast, exact methods for the problems that `models/` defines. A result can be understood without them.

The engine has a few words of its own:

* A *good* is energy at one node in one period, or reserve in one period. Each good has one price.
* A *group* is all the participants of one kind, and a *member* is one of them.
* A *form* is a group's feasible sets and costs as one sparse programme. A *column* is one of its variables.
* A *step* is one divisible piece of a bid or offer curve, with one price.
* A *stand-in* is the convex set that a pricing rule puts in a participant's place.
* A *backstop* is a fictitious trader that sells any amount at a price cap and buys any at a price floor.

docs/architecture.md describes the methods. Each package here imports only from those listed before it:
solver, participants, grid, response, hull, ties, clearing, and then markup and order_book.
"""
