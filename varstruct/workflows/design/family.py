"""A family of designs whose members are schemes, and the part of a model that its quotes depend on."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import lmm
from lmm.design.family import DampingFamily
from lmm.types import Array
from varstruct.numerics import NumericScheme
from varstruct.scheme import Scheme

MOST_RAISE = 0.4  # of a volatility, under a quote tolerance


class SchemeFamily(DampingFamily):
    """Dampings that can be written as scheme files."""

    name: str  # as in --family
    method: str  # in words

    @abstractmethod
    def scheme(self, point: Array) -> Scheme:
        """The design, with its numbers rounded as in its file."""

    @abstractmethod
    def numbers(self, point: Array) -> dict[str, float]:
        """Those numbers, by name."""

    def meanings(self) -> dict[str, str]:
        """What the numbers mean, where each has a meaning of its own."""
        return {}

    def limits_reached(self, point: Array) -> list[str]:
        """What keeps the search from going further at this point, where the family can tell."""
        return []

    def damping(self, point: Array) -> NumericScheme:
        return self.scheme(point).numeric()


@dataclass(frozen=True)
class QuotedRegion:
    """Until year ``expiry``, quotes depend on the rates up to the one that fixes at ``fixing``."""

    fixing: float = 0.0
    expiry: float = 0.0

    @classmethod
    def of(cls, model: lmm.Model) -> "QuotedRegion":
        fixings = [float(model.fixings[model.rates_in(quote)][-1]) for quote in model.quotes]
        return cls(max(fixings, default=0.0), max(map(model.exercise_time, model.quotes), default=0.0))

    @property
    def distance(self) -> str:
        """A formula for how far a rate fixes beyond both now and the region; 0 inside it."""
        if not self.expiry:
            return "max(T - t, 0)"
        fixing = decimal_above(self.fixing)
        if self.expiry >= self.fixing:
            return f"max(T - max(t, {fixing}), 0)"
        # The region's edge falls back within the year after the last expiry.
        return f"max(T - max(t, {fixing}*min({decimal_above(self.expiry + 1)} - t, 1)), 0)"


def decimal_above(years: float) -> str:
    """A time as a short decimal, rounded up so that a formula stays clear of the quotes."""
    return f"{math.ceil(years * 1e4 - 1e-7) / 1e4:.10g}"
