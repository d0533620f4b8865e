"""The maths, in Pyomo alone. It defines the right answers, which the engine finds faster.

A participant is a feasible set, a cost and an injection. Read the files in this order:

orders, converter, storage,      A builder for each kind of participant, from plain data to a Pyomo block.
network, unit
welfare                          The market: all participants, and a balance row for each node and period.
stand_ins, hull, linear          The convex stand-in that each pricing rule puts in a participant's place.
pricing, dual                    The market of stand-ins, whose duals are prices, and the same over prices.
european                         The European auction, and price decoupling.
"""
