"""Proofs about formulas in coordinates (see ``coordinates``). It knows nothing of schemes, or of anyone's values.

Each rule states the conditions under which it is valid, and checks them. A failed proof says nothing.
"""
