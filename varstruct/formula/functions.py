"""The mathematical functions that a formula may hold: one record for each, which every other module reads.

To add a function, add its record. An export target that lacks it also needs a routine, in
``codegen/program/special_functions.py``. The prover keeps its own facts about functions, so that it stays independent
of the derivation; without them it says "undecided", and sampling takes over.
"""

import importlib
import math
from collections.abc import Callable, Container, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import reduce
from typing import Any, Literal, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, acos, acosh, asin, asinh, atan, atanh, cos, cosh, erf, erfinv, exp, log, sin, sinh, tan, tanh
from sympy.codegen.cfunctions import expm1, log1p

from varstruct.formula import lambert
from varstruct.formula.precision import mp, mpf

Array: TypeAlias = NDArray[np.float64]

_HUGE = mpf(2) ** 1100
_HUGE_WHEN_SQUARED = mpf(2) ** 200
_UNIT = (-1, 1)


@dataclass(frozen=True)
class KnownFunction:
    """All that varstruct knows of one real function: how to read, evaluate, bound, invert and export it."""

    symbolic: Any  # sympy's class, whose name is the function's
    python: str = ""  # its name in numpy ("np.") or scipy ("special."), here and in an export
    _: KW_ONLY

    # Reading and printing.
    writable: bool = True  # false if only varstruct's own rewriting brings it into a formula
    aliases: tuple[str, ...] = ()
    arity: Container[int] = (1,)
    parity: int = 0  # 1 if even and −1 if odd, where sympy uses that to turn F(x − tau) round

    # Values.
    array_routine: Callable[..., Any] | None = None  # where ``python`` does not serve
    precise_routine: Callable[..., mpf] | None = None  # where mpmath has none of the same name
    ball_routine: Callable[..., Any] | None = None  # where Arb's balls have no method of the same name, in lower case
    largest: mpf | None = None  # an argument beyond this counts as infinite, since mpmath would take for ever

    # Bounds on an interval. A valley rises with |a|; a pole lies at a = 0, with a monotonic branch on either side.
    shape: Literal["rising", "falling", "valley", "pole", "wave", "tangent"] = "rising"
    domain: tuple[float, float] | None = None
    positive: bool = False
    keeps_sign: bool = False  # that of its argument; in a valley, that of |a|

    # Rounding: a bound on the condition number |a F′(a) / F(a)|, given |a|. Without one, it is worked out in full.
    condition: Callable[[Expr], Expr] | None = None
    benign_sign: int | None = None  # the sign of the arguments at which the condition number is at most 1

    inverses: tuple[Callable[[Expr], Expr], ...] = ()  # one for each branch that is worth trying

    # Exports other than Python.
    standard: bool = True  # whether every language has it, by this name unless ``exported`` gives another
    exported: Mapping[str, str] = field(default_factory=dict)  # its name, by target

    @property
    def name(self) -> str:
        """The name of sympy's class."""
        return self.symbolic.__name__

    @property
    def is_periodic(self) -> bool:
        """Whether it repeats, and so has no value at infinity."""
        return self.shape in ("wave", "tangent")

    def on_arrays(self, *arguments: Any) -> Any:
        """The function in floats; NaN outside its domain."""
        return (self.array_routine or _library_function(self.python))(*arguments)

    def in_many_digits(self, a: mpf, *others: mpf) -> mpf:
        """The function at mpmath's current precision."""
        if self.largest is not None and not abs(a) < self.largest:
            if self.is_periodic:
                return mp.nan
            a *= mp.inf
        return (self.precise_routine or getattr(mp, self.name))(a, *others)

    def in_balls(self, a: Any, *others: Any) -> Any:
        """The function of Arb's balls; NaN outside its domain."""
        return (self.ball_routine or getattr(type(a), self.name.lower()))(a, *others)


def _library_function(name: str) -> Callable[..., Any]:
    # scipy is slow to import, and most schemes do without it.
    library, function = name.split(".")
    return getattr(np if library == "np" else importlib.import_module("scipy.special"), function)


def _one(size: Expr) -> Expr:
    return sympy.S.One


def _linear(size: Expr) -> Expr:
    return 1 + size


def _quadratic(size: Expr) -> Expr:
    return 1 + 2 * size**2


def _exp(a: mpf) -> mpf:
    return KNOWN["exp"].in_many_digits(a)


_ODD: dict[str, Any] = {"parity": -1, "keeps_sign": True}  # and rising

# fmt: off
_RECORDS = (
    KnownFunction(exp, "np.exp", largest=_HUGE, positive=True, condition=lambda size: size, inverses=(log,)),
    KnownFunction(log, "np.log", aliases=("ln",), domain=(0, math.inf), inverses=(exp,), exported={"excel": "LN"}),
    KnownFunction(sin, "np.sin", parity=-1, largest=_HUGE, shape="wave", inverses=(asin, lambda r: sympy.pi - asin(r))),
    KnownFunction(cos, "np.cos", parity=1, largest=_HUGE, shape="wave", inverses=(acos, lambda r: -acos(r))),
    KnownFunction(tan, "np.tan", parity=-1, largest=_HUGE, shape="tangent", inverses=(atan,)),
    KnownFunction(asin, "np.arcsin", aliases=("arcsin",), **_ODD, domain=_UNIT, inverses=(sin,)),
    KnownFunction(acos, "np.arccos", aliases=("arccos",), shape="falling", domain=_UNIT, inverses=(cos,)),
    KnownFunction(atan, "np.arctan", aliases=("arctan",), **_ODD, condition=_one, inverses=(tan,)),
    KnownFunction(sinh, "np.sinh", **_ODD, largest=_HUGE, condition=_linear, inverses=(asinh,)),
    KnownFunction(cosh, "np.cosh", parity=1, largest=_HUGE, shape="valley", positive=True, condition=_linear,
                  inverses=(acosh, lambda r: -acosh(r))),
    KnownFunction(tanh, "np.tanh", **_ODD, largest=_HUGE, condition=_one, inverses=(atanh,)),
    KnownFunction(asinh, "np.arcsinh", aliases=("arcsinh", "arsinh"), **_ODD, condition=_one, inverses=(sinh,)),
    KnownFunction(acosh, "np.arccosh", aliases=("arccosh", "arcosh"), domain=(1, math.inf), inverses=(cosh,)),
    KnownFunction(atanh, "np.arctanh", aliases=("arctanh", "artanh"), **_ODD, domain=_UNIT, inverses=(tanh,)),
    KnownFunction(erf, "special.erf", **_ODD, largest=_HUGE_WHEN_SQUARED, condition=_one, inverses=(erfinv,),
                  exported={"r": ".erf"}),
    KnownFunction(sympy.erfc, "special.erfc", largest=_HUGE_WHEN_SQUARED, shape="falling", positive=True,
                  condition=_quadratic, inverses=(lambda r: erfinv(1 - r),), exported={"r": ".erfc"}),
    KnownFunction(sympy.erfi, "special.erfi", **_ODD, largest=_HUGE_WHEN_SQUARED, condition=_quadratic, standard=False),
    KnownFunction(erfinv, "special.erfinv", domain=_UNIT, keeps_sign=True, inverses=(erf,), standard=False,
                  condition=lambda size: 1 / sympy.Abs(1 - size**2, evaluate=False)),
    KnownFunction(sympy.Ei, "special.expi", precise_routine=mp.ei, largest=_HUGE, shape="pole", standard=False),
    KnownFunction(sympy.Abs, "np.abs", aliases=("abs",), precise_routine=abs, shape="valley", keeps_sign=True,
                  ball_routine=abs, condition=_one, exported={"c": "fabs", "r": "abs"}),
    KnownFunction(sympy.Min, "np.minimum", aliases=("min",), arity=range(2, 10_000), precise_routine=min,
                  ball_routine=lambda *a: reduce(type(a[0]).min, a),
                  array_routine=lambda *a: reduce(np.minimum, a), exported={"c": "PREFIX_min", "r": "pmin"}),
    KnownFunction(sympy.Max, "np.maximum", aliases=("max",), arity=range(2, 10_000), precise_routine=max,
                  ball_routine=lambda *a: reduce(type(a[0]).max, a),
                  array_routine=lambda *a: reduce(np.maximum, a), exported={"c": "PREFIX_max", "r": "pmax"}),
    KnownFunction(sympy.LambertW, aliases=("lambertw", "W"), arity=(1, 2), array_routine=lambert.lambert_on_arrays,
                  ball_routine=lambda a, branch=0: a.lambertw(int(float(branch))),
                  precise_routine=lambert.lambert_in_many_digits, domain=(-math.exp(-1), math.inf), keeps_sign=True,
                  benign_sign=1, inverses=(lambda r: r * exp(r),), standard=False),
    # The parser writes the next three as a power, a logarithm and an exponential.
    KnownFunction(sympy.sqrt, "np.sqrt", writable=False),
    KnownFunction(log1p, "np.log1p", writable=False, domain=(-1, math.inf), keeps_sign=True, benign_sign=1),
    KnownFunction(expm1, "np.expm1", writable=False, largest=_HUGE, keeps_sign=True, condition=_linear, benign_sign=-1),
    KnownFunction(sympy.sign, "np.sign", writable=False, keeps_sign=True, condition=_one,
                  ball_routine=lambda a: a.sgn(), exported={"c": "PREFIX_sign"}),
    KnownFunction(sympy.Heaviside, writable=False, array_routine=lambda a, at_zero=0.5: np.heaviside(a, at_zero),
                  precise_routine=lambda a, *_: (1 + mp.sign(a)) / 2, condition=_one, standard=False,
                  ball_routine=lambda a, *_: (1 + a.sgn()) / 2),
    KnownFunction(lambert.wright_omega, array_routine=lambda a: _library_function("special.wrightomega")(a),
                  precise_routine=lambda a: lambert.lambert_in_many_digits(_exp(a)), writable=False, standard=False,
                  ball_routine=lambda a: a.exp().lambertw()),
    KnownFunction(lambert.lower_omega, array_routine=lambert.lower_omega_on_arrays, writable=False, standard=False,
                  precise_routine=lambda a: -lambert.lambert_in_many_digits(-_exp(-a), -1),
                  ball_routine=lambda a: -(-(-a).exp()).lambertw(-1)),
)
# fmt: on
KNOWN = {known.name: known for known in _RECORDS}


def record_of(expr: Expr) -> KnownFunction | None:
    """The record of a formula's outermost function, if that is a known one."""
    return KNOWN.get(type(expr).__name__)


def native_calls(target: str, spelling: Callable[[str], str] = str) -> dict[str, str]:
    """For each function that an export target has, by sympy's name, its call with {} for the arguments.

    ``spelling`` gives the target's name for a standard function whose record names no other.

    >>> native_calls("excel", str.upper)["log"], native_calls("excel", str.upper)["exp"]
    ('LN({})', 'EXP({})')
    """
    return {
        name: known.exported.get(target, spelling(name)) + "({})"
        for name, known in KNOWN.items()
        if known.standard or target in known.exported
    }
