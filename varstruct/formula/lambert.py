"""The two real branches of Lambert's W, and forms of them whose argument neither overflows nor underflows."""

from typing import Any

import numpy as np
from sympy import Expr, Function, LambertW, exp

from varstruct.formula.precision import mp, mpf


class wright_omega(Function):
    """W₀(exp(a)): the solution of w + log w = a."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self / (1 + self)

    def _eval_rewrite_as_LambertW(self, a: Expr, **_: object) -> Expr:
        return LambertW(exp(a))

    def _eval_evalf(self, prec: int) -> Expr | None:
        return self.rewrite(LambertW)._eval_evalf(prec)

    def _eval_is_positive(self) -> bool | None:
        return self.args[0].is_real or None


class lower_omega(Function):
    """−W₋₁(−exp(−a)): the solution w ≥ 1 of w − log w = a, for a ≥ 1."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self / (self - 1)

    def _eval_rewrite_as_LambertW(self, a: Expr, **_: object) -> Expr:
        return -LambertW(-exp(-a), -1)

    def _eval_evalf(self, prec: int) -> Expr | None:
        return self.rewrite(LambertW)._eval_evalf(prec)


def lambert_in_many_digits(a: mpf, branch: mpf = 0) -> mpf:
    """W at mpmath's precision. An argument that only rounding parts from the branch point −1/e counts as on it."""
    if abs(a * mp.e + 1) < mp.ldexp(1, 12 - mp.prec):
        return mpf(-1)
    return mp.lambertw(a, int(branch))


def lambert_on_arrays(a: Any, branch: int = 0) -> Any:
    """W on the branch 0 or −1; NaN where it is not real."""
    from scipy.special import lambertw  # slow to import, and most schemes do without it

    if branch:
        return -lower_omega_on_arrays(-np.log(-a))
    return np.where(a >= -np.exp(-1), lambertw(a).real, np.nan)


def lower_omega_on_arrays(a: Any) -> Any:
    """Newton's method on d − log(1 + d) = a − 1, since scipy's lower branch loses digits near its branch point."""
    excess = a - 1.0
    root = np.sqrt(2 * excess)
    series = root * (1 + root * (1 / 3 + root * (1 / 36 - root / 270)))
    d = np.where(excess < 2, series, excess + np.log(a + np.log(a)))
    for _ in range(3):
        d = d - (d - np.log1p(d) - excess) * (1 + 1 / d)
    return 1 + np.where(excess < 1e-7, series, d)
