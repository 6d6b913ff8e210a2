"""From a definition to f, H and V, piece by piece. Whatever sympy proposes is checked before it is kept."""

from varstruct.derivation.deriver import Deriver
from varstruct.derivation.pieces import Case, Local, Piece

__all__ = ["Case", "Deriver", "Local", "Piece"]
