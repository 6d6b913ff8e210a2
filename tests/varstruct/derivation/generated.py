"""Seeded schemes, valid by construction, each compared with mpmath's values from its definition alone.

usage: python -m tests.varstruct.derivation.generated [COUNT [FIRST_SEED [BUDGET]]]
"""

import random
import re
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass

import mpmath
import sympy

import varstruct
from tests.varstruct.formula.dialects import DIALECTS, value
from varstruct.derivation import Case
from varstruct.formula.multiprecision import holds
from varstruct.formula.parser import parse
from varstruct.scheme.display import Display

# Each rises from 0 with U, for ever.
RISING = [
    *("U", "log(1 + U)", "sqrt(1 + 2*U) - 1", "U/(1 + U)", "asinh(U)", "atan(U)", "tanh(U)", "1 - exp(-U)", "erf(U)"),
    *("((1 + U)**p - 1)/p", "U/(1 + U**k)**(1/k)", "((1 + U)**p - (1 + U)**(-p))/(2*p)", "U/sqrt(1 + U)", "U**p"),
    *(
        "eps*U + (1 - eps)*log(1 + U)",
        "eps*U + (1 - eps)*U/(1 + U)",
        "log(2/(1 + exp(-U)))",
        "U + U**3/3",
        "U*exp(U/4)",
    ),
    *("U - U**2/2 + k*U**3/3", "min(U, 1 + eps*(U - 1))", "min(U, sqrt(U))", "U - (1 - eps)*max(U - p, 0)"),
    "(1 - (1 + U)**(-k))/k",
]
# Each is positive for U >= 0. Where one has a kink, the second formula vanishes there.
POSITIVE = [
    *((f, "1") for f in ("exp(-U)", "(1 + U)**(-p)", "1/sqrt(1 + U)", "1/(1 + U**2)", "1/cosh(U)", "exp(-U**2/4)")),
    *((f, "1") for f in ("eps + (1 - eps)*exp(-U)", "sqrt(eps + (1 - eps)/(1 + U))", "1/sqrt(1 + log(1 + U))", "eps")),
    *((f, "1") for f in ("2**(-U)", "sqrt(2/(1 + exp(U)))", "1/sqrt(1 + U**2)", "exp(-sqrt(U))", "(3 + cos(U))/4")),
    ("max(eps, exp(-U))", "exp(-U) - eps"),
    ("max(1 - U, eps)", "1 - U - eps"),
    ("min(1, (p + U)**(-k))", "p + U - 1"),
    ("1/(1 + max(U - p, 0))", "U - p"),
    ("max(eps, 1/(1 + U)**k)", "1/(1 + U)**k - eps"),
    ("1/(1 + abs(U - p))", "U - p"),
]
RANGES = {"tau": (0.4, 1.5), "s": (0.3, 1.5), "h": (0.3, 1), "eps": (0.1, 0.9), "p": (0.15, 0.95), "k": (1.1, 3)}
_TOLERANCE = 1e-8
_SECONDS_OF_A_HANG = 60  # of this process's own time


@dataclass
class Generated:
    key: str  # segments, damping, V or H
    formulas: list  # in Python's syntax
    cuts: list
    switches: list
    text: str
    values: dict
    other_values: dict

    @property
    def variable(self):
        return "y" if self.key in ("segments", "V") else "x"


def _put(template, inner, letter="U"):
    return re.sub(rf"\b{letter}\b", f"({inner})", template)


def _rising(generator, distance):
    """A function of the distance into a piece that starts at 0 and rises."""
    shape = generator.choice(RISING)
    if generator.random() < 0.3:
        shape = _put(generator.choice(RISING[1:9]), shape)
    return f"s*({_put(shape, f'({distance})/s')})"


def generate(seed):
    generator = random.Random(seed)
    key = generator.choice(["segments", "segments", "damping", "damping", "V", "H"])
    cuts, switches = generator.choice([["tau"], ["tau"], ["tau"], ["tau", "tau + h"]]), []
    variable = "y" if key in ("segments", "V") else "x"
    formulas = ["1" if key == "damping" else variable]
    for index, start in enumerate(cuts):
        if key == "damping":
            factor, switch = (_put(part, f"(x - ({start}))/s") for part in generator.choice(POSITIVE))
            formulas.append(factor if index == 0 else f"p*({factor})")
            switches.append(switch)
        elif key == "segments":
            formulas.append(_rising(generator, "y") if index == 0 else "eps**2*y")
        else:
            reached = "tau" if index == 0 else _put(formulas[-1], start, variable)
            rest = _rising(generator, f"{variable} - tau") if index == 0 else f"k*({variable} - ({start}))"
            formulas.append(f"{reached} + {rest}")
    values, other_values = (
        {n: round(generator.uniform(*ends), generator.choice([1, 2, 4])) for n, ends in RANGES.items()} for _ in "ab"
    )
    used = [name for name in RANGES if re.search(rf"\b{name}\b", " ".join(formulas + cuts))]
    written, written_cuts = formulas, cuts
    if key != "segments" and generator.random() < 0.35:
        whole = formulas[-1]
        for formula, cut in reversed(list(zip(formulas, cuts, strict=False))):
            whole = f"({formula}) if {variable} <= {cut} else ({whole})"
        written, written_cuts = [whole], []
    for name in generator.sample(used, len(used) - 1) if generator.random() < 0.2 else []:  # numbers typed in place
        written, written_cuts = ([_put(f, values[name], name) for f in part] for part in (written, written_cuts))
        other_values[name] = values[name]
        used.remove(name)
    write = generator.choice(DIALECTS)
    clauses = [f"{key}: {', '.join(map(write, written))}"]
    if written_cuts:
        clauses.append(f"{'thresholds' if variable == 'y' else 'breakpoints'}: {', '.join(map(write, written_cuts))}")
    clauses += [f"{n}={values[n]}" + " in (0, 1)" * (n in ("eps", "p") and generator.random() < 0.85) for n in used]
    return Generated(key, formulas, cuts, switches, "; ".join(clauses), values, other_values)


def reference(made, values):
    """Triples x, y, f at places in each piece."""
    edges = [0, *(value(cut, values) for cut in made.cuts)]
    triples, reached = [], 0
    for index, (formula, start) in enumerate(zip(made.formulas, edges, strict=True)):
        length = edges[index + 1] - start if index + 1 < len(edges) else 2.2 * values["s"]

        def given(at, formula=formula, origin=start * (made.key == "segments")):
            return value(formula, {**values, made.variable: at - origin})

        def gained(end, index=index, start=start, given=given):
            if made.key != "damping":
                return given(end) - (made.key != "segments") * given(start)
            kinks = _zeros(made.switches[index - 1], values, start, end) if index else []
            return mpmath.quad(lambda place: given(place) ** -2, [start, *kinks, end])

        for share in (0.0713, 0.4371, 0.9137)[: 3 if index else 1]:
            at = start + share * length
            other = reached + gained(at)
            factor = given(at) if made.key == "damping" else mpmath.diff(given, at) ** (0.5 - (made.key == "H"))
            triples.append((other, at, factor) if made.variable == "y" else (at, other, factor))
        reached += gained(start + length) if index + 1 < len(edges) else 0
    return triples


def _zeros(switch, values, start, end):
    def function(at):
        return value(switch, {**values, "x": at})

    return [mpmath.findroot(function, (start, end), solver="anderson")] if function(start) * function(end) < 0 else []


def _as_printed(scheme, name):
    """Each printed row with its stretch, read back through the names that the display brings in."""
    shown = Display(Case(scheme.case, scheme.active_pieces), scheme.parameters, typeset=False)
    names = {"x": varstruct.x, "y": varstruct.y, **{n: p.symbol for n, p in scheme.parameters.items()}}
    for short, meaning in shown.definitions:
        names[short] = parse(meaning, names)
    rows = [(f, stretch) for f, stretch in shown.rows(name) if f != "oo"]
    return [(parse(f, names), parse(f"({stretch})" if stretch else "1", names)) for f, stretch in rows]


def _is_met(condition, numbers):
    """An end that is known only as a limit lies beyond every reference point."""
    return condition.has(sympy.Limit) or condition.xreplace(numbers)


def _number(formula, point):
    """By sympy's own evaluation."""
    numbers = {symbol: sympy.Float(str(at), 40) for symbol, at in point.items()}
    if formula.is_Piecewise:
        return _number(next(case for case, condition in formula.args if _is_met(condition, numbers)), point)
    return complex(formula.xreplace(numbers).evalf(30))


def faults(made, scheme):
    """What differs from the reference: in the numbers, the formulas or their print, at two sets of values."""
    is_readable = len(scheme.closed_form) == 3 and not re.search(r"limit\(|Integral\(", str(scheme))
    printed = {name: _as_printed(scheme, name) for name in "fHV" if is_readable}
    other = scheme.with_values(**{name: made.other_values[name] for name in scheme.parameters})
    for variant, values in ((scheme, made.values), (other, made.other_values)):
        numeric = variant.numeric()
        formulas = [(name, getattr(variant, name)) for name in variant.closed_form]
        if variant is other and not scheme.case and all(holds(c, other.values) for c in scheme.conditions):
            formulas += [
                (name, getattr(scheme, name))
                for name in scheme.closed_form
                if name not in other.closed_form or getattr(scheme, name) != getattr(other, name)
            ]
        for x, y, f in reference(made, values):
            if not 1e-5 < f**2 < 1e5:
                continue  # a float argument no longer determines the inverse
            for name, symbol, at, right in (
                ("V", varstruct.y, y, x),
                ("H", varstruct.x, x, y),
                ("f", varstruct.x, x, f),
            ):
                point = {**variant.values, symbol: at}
                point = {s: sympy.N(v, 40) if isinstance(v, sympy.Expr) else v for s, v in point.items()}
                found = [("numeric", getattr(numeric, name)(float(at)), _TOLERANCE)]
                found += [("formula", _number(formula, point), _TOLERANCE) for n, formula in formulas if n == name]
                if variant is scheme and name in printed:
                    row = next(formula for formula, stretch in printed[name] if _number(stretch, point))
                    found.append(("printed", _number(row, point), 1e-5))  # it may hold rounded numbers
                for route, got, tolerance in found:
                    if not abs(got / float(right) - 1) < tolerance:
                        yield f"{route} {name}({float(at):.6g}) = {got}, not {float(right)}, at {values}"


def outcome(seed, budget):
    """One of right, numerical only, refused and wrong, with a word on it."""
    made = generate(seed)
    with warnings.catch_warnings(action="ignore", category=varstruct.SchemeWarning), mpmath.workdps(30):
        try:
            scheme = varstruct.load(made.text, budget=budget)
            text = str(scheme)
            fault = next(faults(made, scheme), None)
        except varstruct.SchemeError as error:
            return "refused", str(error)
    if fault or re.search(r"\d{16}", text):
        return "wrong", fault or "a long number is printed"
    return "right" if len(scheme.closed_form) == 3 else "numerical only", "out of time" * scheme.timed_out


class _Hang(BaseException):
    pass


def _stop(*_):
    raise _Hang


def main(count=1000, first=0, budget=8):
    signal.signal(signal.SIGPROF, _stop)
    counts = Counter(dict.fromkeys(("right", "numerical only", "refused", "wrong", "traceback", "hang"), 0))
    for seed in range(first, first + count):
        start = time.monotonic()
        signal.setitimer(signal.ITIMER_PROF, _SECONDS_OF_A_HANG)
        try:
            verdict, detail = outcome(seed, budget)
        except (_Hang, Exception) as error:
            verdict, detail = "hang" if isinstance(error, _Hang) else "traceback", repr(traceback.format_exc(-4))
        counts[verdict] += 1
        print(seed, verdict, f"{time.monotonic() - start:.1f} s", generate(seed).text, detail, sep=" | ", flush=True)
    print(dict(counts))
    return counts["wrong"] + counts["traceback"] + counts["hang"]


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
