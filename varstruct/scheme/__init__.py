"""A damping scheme: its definition joined with all that is derived from it."""

from varstruct.scheme.scheme import Scheme

__all__ = ["Scheme"]
