"""Peeling invertible functions off an equation, and changes of variable."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy
from sympy import Dummy, Expr, Symbol, exp, log
from sympy.functions.elementary.hyperbolic import HyperbolicFunction

from varstruct.formula.functions import record_of


def peel(expr: Expr, target: Expr, unknown: Symbol) -> Iterator[tuple[Expr, Expr]]:
    """Equations core = target, one for each branch, whose core is the unknown or holds it in several places."""
    holding = [argument for argument in expr.args if argument.has(unknown)]
    if len(holding) != 1:
        yield expr, target
        return
    (inner,) = holding
    others = [argument for argument in expr.args if argument is not inner]
    if expr.is_Add:
        targets = [target - sympy.Add(*others)]
    elif expr.is_Mul:
        targets = [target / sympy.Mul(*others)]
    elif expr.is_Pow:
        targets = roots(target, expr.exp) if inner is expr.base else [log(target) / log(expr.base)]
    elif (known := record_of(expr)) and known.inverses:
        targets = [inverse(target) for inverse in known.inverses]
    else:
        yield expr, target
        return
    for branch in targets:
        yield from peel(inner, branch, unknown)


def roots(value: Expr, exponent: Expr) -> list[Expr]:
    """The real numbers whose power may be ``value``."""
    if exponent in (1, -1) or not exponent.is_Integer:
        return [value ** (1 / exponent)]
    return [value ** (1 / exponent), -((value if exponent.is_even else -value) ** (1 / exponent))]


@dataclass(frozen=True)
class Substitution:
    """A change of variable, as in integration by substitution."""

    symbol: Symbol
    kernel: Expr  # what the symbol stands for
    back: Expr | None  # the old variable in terms of the new, where peeling finds it

    def apply(self, expr: Expr, variable: Symbol) -> Expr | None:
        """The formula in the new variable alone, or None."""
        if isinstance(self.kernel, exp):
            expr = _in_powers_of(expr, self.kernel.args[0], self.symbol, variable)
        else:
            expr = expr.xreplace({self.kernel: self.symbol})
            if self.kernel.is_Pow:
                base, unit = self.kernel.args
                powers = {p: self.symbol ** sympy.cancel(p.exp / unit) for p in expr.atoms(sympy.Pow) if p.base == base}
                expr = expr.xreplace({base: self.symbol ** (1 / unit), **powers})
        if expr.has(variable):
            if self.back is None:
                return None
            expr = expr.xreplace({variable: self.back})
        expr = expr.replace(lambda part: part.is_Add, _cancelled)
        return expr.replace(lambda part: isinstance(part, log) and part.has(self.symbol), _split_log)


def _cancelled(total: Expr) -> Expr:
    return min(total, sympy.expand_mul(total), key=sympy.count_ops)


def _split_log(logarithm: Expr) -> Expr:
    return sympy.expand_log(logarithm, force=not logarithm.args[0].could_extract_minus_sign())


def _as_exponentials(expr: Expr, variable: Symbol) -> Expr:
    expr = expr.replace(lambda p: isinstance(p, HyperbolicFunction) and p.has(variable), lambda p: p.rewrite(exp))
    return expr.replace(
        lambda part: part.is_Pow and part.exp.has(variable) and not part.base.has(variable),
        lambda power: exp(power.exp * log(power.base), evaluate=False),
    )


def _varying(argument: Expr, variable: Symbol) -> tuple[Expr, Expr]:
    return sympy.expand_mul(argument).as_independent(variable, as_Add=True)


def _in_powers_of(expr: Expr, rate: Expr, symbol: Symbol, variable: Symbol) -> Expr:
    def power(function: Expr) -> Expr:
        constant, varying = _varying(function.args[0], variable)
        ratio = sympy.cancel(varying / rate)
        return function if ratio.has(variable) else exp(constant) * symbol**ratio

    expr = _as_exponentials(expr, variable)
    return expr.xreplace({e: power(e) for e in expr.atoms(exp) if e.has(variable)})


def substitutions(expr: Expr, variable: Symbol) -> Iterator[Substitution]:
    """Changes of variable that the formula's own parts suggest."""
    for kernel in dict.fromkeys(_kernels(expr, variable)):
        if kernel != variable:
            symbol = Dummy("t", positive=True)
            core, back = next(peel(kernel, symbol, variable))
            yield Substitution(symbol, kernel, back if core == variable else None)


def _kernels(expr: Expr, variable: Symbol) -> Iterator[Expr]:
    exponentials = [e for e in sympy.ordered(_as_exponentials(expr, variable).atoms(exp)) if e.has(variable)]
    rates = [sympy.factor_terms(_varying(e.args[0], variable)[1]) for e in exponentials]
    for rate in rates:
        unit = _common_unit(rate, rates)
        yield exp(-unit if unit.could_extract_minus_sign() else unit, evaluate=False)
    parts = [part for part in sympy.preorder_traversal(expr) if part.has(variable)]
    powers = [part for part in parts if part.is_Pow and not part.exp.has(variable)]
    for power in powers:
        exponents = [other.exp for other in powers if other.base == power.base]
        if not power.exp.is_Integer:
            yield power.base ** _common_unit(power.exp, [*exponents, sympy.S.One])
    functions = [part for part in parts if part.is_Function and not isinstance(part, exp)]
    yield from (function.args[0] for function in functions)
    yield from (power.base for power in powers)
    yield from (e.args[0] for e in exponentials)
    yield from functions
    yield from (power for power in powers if power.exp.is_Integer and power.exp > 1)


def _common_unit(first: Expr, others: list[Expr]) -> Expr:
    """The largest step of which ``first``, and all others in a rational ratio to it, are whole multiples."""
    ratios = [ratio for other in others if (ratio := sympy.cancel(other / first)).is_Rational]
    return first * sympy.gcd_list(ratios)
