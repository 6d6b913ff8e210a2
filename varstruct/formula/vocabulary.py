"""The names that a formula may be written with: functions, constants, and the spellings of a parameter."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import sympy
from sympy import Expr, S

from varstruct.formula.functions import KNOWN, KnownFunction
from varstruct.formula.rewrite import build

Function: TypeAlias = Callable[..., Expr]


def _builder(known: KnownFunction) -> Function:
    def call(*arguments: Expr) -> Expr:
        if len(arguments) not in known.arity:
            raise TypeError
        return build(known.symbolic, *arguments)

    return call


_WRITABLE = [known for known in KNOWN.values() if known.writable]
LISTED = ", ".join(["sqrt", *(known.name for known in _WRITABLE)])
# No parameter may take one of these names, except W.
FUNCTIONS: dict[str, Function] = {
    **{name: _builder(known) for known in _WRITABLE for name in (known.name, *known.aliases)},
    # Shorthands for formulas in those.
    "sqrt": lambda a: build(sympy.Pow, a, S.Half),
    "cbrt": lambda a: build(sympy.Pow, a, sympy.Rational(1, 3)),
    "sech": lambda a: 1 / sympy.cosh(a),
    "log1p": lambda a: sympy.log(1 + a),
    "expm1": lambda a: build(sympy.exp, a) - 1,
}
CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "Pi": sympy.pi, "e": sympy.E, "E": sympy.E}  # unless a parameter's name


def positive_part(a: Expr) -> Expr:
    """max(a, 0)."""
    return build(sympy.Max, a, S.Zero)


def _normal_cdf(a: Expr) -> Expr:
    return (1 + sympy.erf(a / sympy.sqrt(2))) / 2


def _step(a: Expr, at_zero: Any = S.Half) -> Expr:
    return sympy.Piecewise((0, a < 0), (at_zero, a <= 0), (1, True))


# What Excel, R, MATLAB, Mathematica and numpy call functions, in any case. A parameter may take these names.
_BORROWED: dict[str, Function] = {
    "pmin fmin minimum": FUNCTIONS["min"],
    "pmax fmax maximum": FUNCTIONS["max"],
    "fabs realabs": FUNCTIONS["abs"],
    "cuberoot": FUNCTIONS["cbrt"],
    "erf.precise": FUNCTIONS["erf"],
    "erfc.precise": FUNCTIONS["erfc"],
    "inverseerf": FUNCTIONS["erfinv"],
    "expintegralei expi": FUNCTIONS["Ei"],
    "productlog": FUNCTIONS["LambertW"],
    "lambertw0 w_0": lambda a: sympy.LambertW(a),
    "lambertwm1 w_-1": lambda a: sympy.LambertW(a, -1),
    "csch": lambda a: 1 / sympy.sinh(a),
    "coth": lambda a: 1 / sympy.tanh(a),
    "sec": lambda a: 1 / sympy.cos(a),
    "csc": lambda a: 1 / sympy.sin(a),
    "cot": lambda a: sympy.cos(a) / sympy.sin(a),
    "hypot": lambda a, b: FUNCTIONS["sqrt"](a**2 + b**2),
    "ramp relu": positive_part,
    "clip clamp": lambda a, low, high: build(sympy.Min, build(sympy.Max, a, low), high),
    "sigmoid expit plogis logistic logisticsigmoid": lambda a: 1 / (1 + build(sympy.exp, -a)),
    "softplus": lambda a: sympy.log(1 + build(sympy.exp, a)),
    "pnorm normcdf normsdist ndtr norm.cdf": _normal_cdf,
    "heaviside heavisidetheta": _step,
    "unitstep": lambda a: _step(a, 1),
}
_IN_ANY_CASE = {
    **{name.lower(): function for name, function in FUNCTIONS.items() if name != "W"},
    **{name: function for names, function in _BORROWED.items() for name in names.split()},
}


def function_named(name: str) -> Function | None:
    """The function that any of the known languages calls so."""
    return _normal_cdf if name in ("Phi", "Φ") else FUNCTIONS.get(name) or _IN_ANY_CASE.get(name.lower())


GREEK_LETTER = re.compile("[Α-ΡΣ-Ωα-ω]")


def normal_name(name: str) -> str:
    """One spelling for letters that Unicode has twice, such as ϵ and ε."""
    return unicodedata.normalize("NFKC", str(name))


def spelled_out(text: str) -> str:
    """The text with each Greek letter replaced by its name.

    >>> spelled_out("λ_1 + Δ")
    'lambda_1 + Delta'
    """

    def name(letter: re.Match[str]) -> str:
        word = unicodedata.name(letter[0]).split()[-1].lower().replace("lamda", "lambda")
        return word.capitalize() if letter[0].isupper() else word

    return GREEK_LETTER.sub(name, text)


GREEK_NAMES = frozenset(spelled_out(letter) for letter in GREEK_LETTER.findall("".join(map(chr, range(0x391, 0x3CA)))))


def sound_of(name: str) -> str:
    """What the spellings of one name have in common.

    >>> sound_of("τ_1"), sound_of("tau1"), sound_of("ε"), sound_of("varepsilon")
    ('tau1', 'tau1', 'eps', 'eps')
    """
    name = re.sub("^var(?=epsilon|theta|phi|rho|sigma|kappa)", "", spelled_out(name))
    return re.sub("^epsilon", "eps", name).replace("_", "")


def spellings_of(name: str, declared: Iterable[str]) -> list[str]:
    """The declared names that ``name`` may stand for: itself if it is one, or else those that sound the same."""
    declared = list(declared)
    return [name] if name in declared else [other for other in declared if sound_of(other) == sound_of(name)]
