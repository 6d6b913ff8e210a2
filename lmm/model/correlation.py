"""Instantaneous correlations between the rates."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Protocol, TypeAlias

import numpy as np

from lmm.errors import InputError
from lmm.types import Array

_ROUNDING = 1e-12


class Correlation(Protocol):
    def __call__(self, fixings: Array) -> Array:
        """The correlation matrix of the rates whose periods start at ``fixings``."""


@dataclass(frozen=True)
class SchoenmakersCoffey:
    """The three-parameter family of Schoenmakers and Coffey; ``rho_inf`` joins the first rate and the last.

    The paper prints the eta2 term with a plus. Only with a minus do neighbouring correlations rise with maturity.
    """

    eta1: float
    eta2: float
    rho_inf: float

    def __call__(self, fixings: Array) -> Array:
        n = len(fixings)
        j = np.arange(1.0, n + 1)
        i = j[:, None]
        decay = np.full((n, n), -np.log(self.rho_inf))
        if n > 3:  # the eta terms are not defined for fewer rates
            square = i**2 + j**2 + i * j
            first = square - 3 * (n - 1) * (i + j) + 2 * n**2 - n - 4
            second = square - (n + 3) * (i + j) + 3 * n + 2
            decay += (self.eta1 * first - self.eta2 * second) / ((n - 2) * (n - 3))
        return np.exp(-abs(i - j) / max(n - 1, 1) * decay)

    def __str__(self) -> str:
        return f"Schoenmakers–Coffey, {listed(self)}"

    def check(self) -> None:
        """Refuse parameters outside the region in which the matrix is sure to be positive definite."""
        if not (
            0 < self.rho_inf <= 1
            and 0 <= self.eta2 <= 3 * self.eta1 + _ROUNDING
            and self.eta1 + self.eta2 <= -np.log(self.rho_inf) + _ROUNDING
        ):
            raise InputError("it needs 0 < rho_inf ≤ 1, 0 ≤ eta2 ≤ 3 eta1 and eta1 + eta2 ≤ −log(rho_inf).")


@dataclass(frozen=True)
class ExponentialCorrelation:
    """ρ = rho_inf + (1 − rho_inf) exp(−beta |s(Tᵢ) − s(Tⱼ)|), with s(T) = (1 + T)^gamma / gamma.

    It depends on the fixing dates alone, so it means the same for every tenor and horizon.
    A ``gamma`` below 1 makes distant rates more alike than near ones.
    """

    rho_inf: float
    beta: float
    gamma: float

    def __call__(self, fixings: Array) -> Array:
        s = (1 + fixings) ** self.gamma / self.gamma
        return self.rho_inf + (1 - self.rho_inf) * np.exp(-self.beta * abs(s - s[:, None]))

    def __str__(self) -> str:
        return f"exponential, {listed(self)}"

    def check(self) -> None:
        """Refuse parameters outside the region in which the matrix is sure to be positive semi-definite."""
        if not (0 <= self.rho_inf <= 1 and self.beta >= 0 and 0 < self.gamma <= 1):
            raise InputError("it needs 0 ≤ rho_inf ≤ 1, beta ≥ 0 and 0 < gamma ≤ 1.")


CorrelationFamily: TypeAlias = SchoenmakersCoffey | ExponentialCorrelation


def correlation_from(stated: object) -> CorrelationFamily:
    """A checked correlation, from one of the families or from a table whose keys tell the family."""
    for family in (SchoenmakersCoffey, ExponentialCorrelation):
        table = asdict(stated) if isinstance(stated, family) else stated
        if isinstance(table, Mapping) and set(table) == {field.name for field in fields(family)}:
            if not all(isinstance(value, int | float) and np.isfinite(value) for value in table.values()):
                raise InputError("its parameters must be finite numbers.")
            correlation = family(**{name: float(value) for name, value in table.items()})
            correlation.check()
            return correlation
    raise InputError("give eta1, eta2 and rho_inf (Schoenmakers–Coffey), or rho_inf, beta and gamma (exponential).")


def listed(parameters: Any) -> str:
    """A record's numbers, as in "rho_inf = 0.4, beta = 0.2"."""
    return ", ".join(f"{name} = {value:.5g}" for name, value in asdict(parameters).items())
