"""The reference cases, and routes to f, H and V that share nothing with the derivation."""

import json
import math
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import sympy
from scipy.integrate import quad

import varstruct

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@cache
def derived(source):
    """Without a deadline, so that a busy machine changes nothing."""
    return varstruct.load(CASES / f"{source}.toml" if source in EXPECTED else source, budget=math.inf)


def from_definition(scheme, points):
    """x, y and f at points of the definition's own variable, by plain lambdify and quadrature."""
    definition = scheme.definition
    variable = definition.variable
    formulas = [formula.xreplace(scheme.values) for formula in definition.formulas]
    edges = [0.0, *(float(cut.xreplace(scheme.values)) for cut in definition.cuts), math.inf]
    others, factors = [], []
    for point in points:
        total = 0.0
        for formula, (start, end) in zip(formulas, pairwise(edges), strict=True):
            if start < min(point, end):
                function = sympy.lambdify(variable, formula, "mpmath")
                if definition.kind == "segments":
                    total += float(function(min(point, end) - start))
                    factor = math.sqrt(formula.diff(variable).evalf(30, subs={variable: min(point, end) - start}))
                else:
                    total += quad(
                        lambda at, f=function: float(f(at)) ** -2, start, min(point, end), epsrel=1e-11, epsabs=0
                    )[0]
                    factor = float(function(point))
        others.append(total)
        factors.append(factor)
    x, y = (others, points) if definition.kind == "segments" else (points, others)
    return np.array(x), np.array(y), np.array(factors)


def assert_agrees(scheme, x, y, f, rtol=1e-9):
    """The numeric functions, and each closed form as sympy evaluates it, match the reference."""
    numeric, exact = scheme.numeric(), scheme.at()
    for name, symbol, given, right in (("V", varstruct.y, y, x), ("H", varstruct.x, x, y), ("f", varstruct.x, x, f)):
        np.testing.assert_allclose(getattr(numeric, name)(given), right, rtol=rtol, err_msg=name)
        if name in scheme.closed_form:
            found = [complex(getattr(exact, name).subs(symbol, sympy.Float(at, 40)).evalf(30)) for at in given]
            np.testing.assert_allclose(found, right, rtol=rtol, err_msg=f"the formula for {name}")
