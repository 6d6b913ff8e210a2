"""Rigorous bounds on a formula, by Arb: at a point, on a box, far out, and under an integral."""
