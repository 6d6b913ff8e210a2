"""What a reader sees. That the printed text has the right values is checked on the generated schemes."""

import itertools
import random
import re

import pytest
import sympy
from sympy import Rational, pi, sqrt

from tests.varstruct.references import derived
from varstruct import x, y
from varstruct.formula.multiprecision import evaluate
from varstruct.formula.parser import parse
from varstruct.formula.printers import latex, plain

a, b, p = sympy.symbols("a b p", positive=True)


@pytest.mark.parametrize(
    ("formula", "text"),
    [
        (sqrt(2 * a * y), "sqrt(2*a*y)"),
        (sqrt(a / (3 * b)), "sqrt(a/(3*b))"),
        (1 / sqrt(2 * pi * x), "1/sqrt(2*pi*x)"),
        (sqrt(Rational(9551, 10000) * y), "sqrt(0.9551*y)"),
        (x**p / a**p, "(x/a)**p"),
        (x / Rational(9551, 10000), "x/0.9551"),
        (-Rational(9551, 10000) * x**2, "-0.9551*x**2"),
    ],
)
def test_roots_and_decimals_are_kept_whole(formula, text):
    assert plain(formula) == text


def test_only_a_display_rounds_and_it_says_so():
    long = Rational(10**30 + 1, 3 * 10**30) * x + Rational(10**25, 7)
    assert plain(long, rounded=True) == "1.428571429e24 + 0.3333333333*x"
    assert latex(long, rounded=True) == r"1.428571429 \cdot 10^{24} + 0.3333333333 x"
    assert plain(x / 10**30 + 10**30, rounded=True) == "1e30 + 1e-30*x"
    assert str(10**30 + 1) in plain(long)
    shown = str(derived("damping: 1, (0.9551/x)^1.37; breakpoints: 0.9551"))
    assert "rounded to 10 digits" in shown
    assert not re.search(r"\d{11}", shown)
    assert "rounded" not in str(derived("exponential"))


def test_long_thresholds_and_repeated_parts_get_names():
    ramps = [f"f{k} + (f{k + 1} - f{k})*(x - {k + 1}*h)/h" for k in range(4)]
    values = "; ".join(f"f{k}={1 - k / 8}" for k in range(5))
    shown = str(derived(f"damping: 1, {', '.join(ramps)}, f4; breakpoints: h, 2h, 3h, 4h, 5h; h=0.5; {values}"))
    assert "y_4 = y_3 + h/(f2*f3)" in shown
    assert "u_3 = x - 2*h" in shown
    assert max(map(len, shown.splitlines())) < 100
    assert str(derived("floor")).count("LambertW") == 1


def test_a_name_for_a_part_is_not_that_of_a_parameter():
    shown = str(derived("segments: y, y/(1 + (y/v)^p)^(1/p); thresholds: tau; tau=1; v=2; p=2.7"))
    assert "vv = y - tau" in shown


@pytest.mark.parametrize("name", ["descr", "local", "xbar", "norm", "beth", "tauprime", "Bold"])
def test_latex_reads_no_ending_of_a_name_as_a_modifier(name):
    assert latex(sympy.Symbol(f"{name}_{name}")) == rf"\mathrm{{{name}}}_{{\mathrm{{{name}}}}}"


def test_a_printed_product_of_roots_reads_back_with_its_value():
    generator, point = random.Random(0), {a: 0.7, b: 1.9, p: 0.37, x: 2.3}
    bases = [
        a,
        b,
        x,
        x - a,
        1 + x,
        pi,
        2,
        3,
        12,
        Rational(9551, 10000),
        Rational(1, 10),
        Rational(7, 3),
        5 * a / 4,
        2 * x,
    ]
    exponents = [
        1,
        -1,
        2,
        *(sign * e for sign in (1, -1) for e in (p, 1 / p, *map(Rational, ("1/2", "1/2", "3/2", "1.37")))),
    ]
    for _ in range(60):
        powers = [
            sympy.Pow(generator.choice(bases), generator.choice(exponents)) for _ in range(generator.randint(2, 5))
        ]
        formula = generator.choice([0, 1]) + generator.choice([1, -1]) * sympy.Mul(*powers)
        for write, rounded in itertools.product((plain, latex), (False, True)):
            read = parse(write(formula, rounded=rounded), {symbol.name: symbol for symbol in point})
            assert evaluate(read, point) == pytest.approx(evaluate(formula, point), rel=1e-8), write(formula)
