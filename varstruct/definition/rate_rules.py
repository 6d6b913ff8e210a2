"""What a scheme says beyond V: when a rate gets a driver of its own, and which parameters differ from rate to rate."""

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import mpmath
import sympy
from sympy import Expr, Interval, Symbol

from varstruct.definition.arguments import as_written
from varstruct.definition.parameters import Parameter
from varstruct.errors import SchemeError
from varstruct.formula.multiprecision import Point, evaluate
from varstruct.formula.parser import exact, parse
from varstruct.formula.printers import plain
from varstruct.formula.rewrite import as_tree, from_tree, substitute
from varstruct.formula.symbols import T, t, tau_max, tau_min, x
from varstruct.formula.vocabulary import normal_name


@dataclass(frozen=True)
class RateRules:
    """What a scheme says beyond V: the own driver, and the parameters that differ from rate to rate."""

    decorrelation: Expr | None = None  # a threshold in x
    own_share: Expr | None = None  # in t, T and x
    per_rate: Mapping[Symbol, Expr] = field(default_factory=dict)  # in T, tau_min and tau_max; in the order of use

    def __reduce__(self) -> tuple:
        # sympy's own unpickling would try to order the arguments of every min and max, which takes seconds.
        share = None if self.own_share is None else as_tree(self.own_share)
        return _unpickled, (self.decorrelation, share, self.per_rate)

    @property
    def share(self) -> Expr | None:
        """The own share beyond ``decorrelation``, or throughout if that is None. None if there is no own driver."""
        return sympy.S.One if self.own_share is None and self.decorrelation is not None else self.own_share

    def substituted(self, values: Mapping[Symbol, Expr]) -> "RateRules":
        """The rules with numbers for parameters. One per-rate formula still names another, whose value varies."""
        given = (self.decorrelation, self.own_share)
        decorrelation, own_share = (None if formula is None else substitute(formula, values) for formula in given)
        shared = {symbol: value for symbol, value in values.items() if symbol not in self.per_rate}
        per_rate = {s: substitute(formula, {**shared, s: values[s]}) for s, formula in self.per_rate.items()}
        return RateRules(decorrelation, own_share, per_rate)

    def check(self, values: Point) -> None:
        """Raise ``SchemeError`` if the threshold, or a constant own share, is impossible at these values."""
        if self.decorrelation is not None and not 0 <= (at := evaluate(self.decorrelation, values)) < mpmath.inf:
            raise SchemeError(
                f"decorrelation ({plain(self.decorrelation)}) is {float(at):.6g}. "
                "It is a threshold of variance: make it a real number, 0 or more."
            )
        if self.own_share is None or self.own_share.has(t, T, x):
            return
        if not 0 <= (share := evaluate(self.own_share, values)) <= 1:
            raise SchemeError(f"own_share is {float(share):.6g}. A share of variance must lie between 0 and 1.")

    def values_for(
        self, rate: Any, values: Mapping[Symbol, Expr], ranges: Mapping[Symbol, Interval]
    ) -> dict[Symbol, Expr]:
        """The parameters of one rate."""
        known = {T: float(rate.fixing), tau_min: float(rate.tau_min), tau_max: float(rate.tau_max)}
        found = dict(values)
        for symbol, formula in self.per_rate.items():
            value = float(evaluate(formula, {**found, **known}))
            if not mpmath.isfinite(value):
                raise SchemeError(f"per_rate.{symbol} ({plain(formula)}) is not a real number. Change the formula.")
            declared = Parameter(symbol.name, symbol, values[symbol], ranges[symbol])
            found[symbol] = declared.with_value(exact(value)).value
        return found


def _unpickled(decorrelation: Expr | None, own_share: Any, per_rate: Mapping[Symbol, Expr]) -> RateRules:
    return RateRules(decorrelation, None if own_share is None else from_tree(own_share), per_rate)


def read_rate_rules(
    decorrelation: Any, own_share: Any, per_rate: Mapping[Any, Any], names: Mapping[str, Symbol]
) -> tuple[RateRules, dict[str, Any]]:
    """The rules, and their formulas as they were written."""
    formulas = {}
    for key, formula in per_rate.items():
        name = normal_name(str(key))
        if name not in names:
            raise SchemeError(f"per_rate.{name}: there is no such parameter. Declare it, with a value and a range.")
        formulas[names[name]] = _parse_with(formula, names, (T, tau_min, tau_max), f"per_rate.{name}")
    rules = RateRules(
        None if decorrelation is None else parse(decorrelation, names, place="decorrelation"),
        None if own_share is None else _parse_with(own_share, names, (t, T, x), "own_share"),
        _in_order_of_use(formulas),
    )
    given = {"decorrelation": (decorrelation, rules.decorrelation), "own_share": (own_share, rules.own_share)}
    written: dict[str, Any] = {key: as_written(text, expr) for key, (text, expr) in given.items() if expr is not None}
    if formulas:
        written["per_rate"] = {
            s.name: as_written(text, formulas[s]) for s, text in zip(formulas, per_rate.values(), strict=True)
        }
    return rules, written


def _parse_with(formula: Any, names: Mapping[str, Symbol], variables: tuple[Symbol, ...], place: str) -> Expr:
    expr = parse(formula, {**{s.name: s for s in variables}, **names, **{s.name: s for s in variables}}, place=place)
    for variable in variables:
        if variable.name in names and expr.has(variable):
            raise SchemeError(f"{place}: {variable} is a variable here, but also a parameter. Rename the parameter.")
    return expr


def _in_order_of_use(formulas: Mapping[Symbol, Expr]) -> dict[Symbol, Expr]:
    """A formula sees the rate's own value of every other parameter, and the declared value of the one it sets."""
    needs = {s: list(sympy.ordered(f.free_symbols & formulas.keys() - {s})) for s, f in formulas.items()}
    try:
        return {symbol: formulas[symbol] for symbol in graphlib.TopologicalSorter(needs).static_order()}
    except graphlib.CycleError as error:
        circle = " and ".join(map(str, error.args[1][1:]))
        raise SchemeError(
            f"per_rate: {circle} are given in terms of each other. Write one without the other."
        ) from None
