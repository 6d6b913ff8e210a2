"""The two real branches of Lambert's W, in forms whose argument neither overflows nor underflows."""

from sympy import Expr, Function, LambertW, exp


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
