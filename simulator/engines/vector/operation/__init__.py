"""Machines in operation on the vector engine. For the same streams it gives SimPy's histories.

A *slot* is one machine in one history: machine × histories + lane. A *cell* is one part of it:
row × slots + slot, where rows are the components in name order. A *site* is what shares crews and
shelves: a history's whole fleet or, if there are neither, one slot.
"""
