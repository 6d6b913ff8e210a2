"""Formulas in general: reading, printing, rewriting and evaluating them. Nothing here knows of schemes."""
