import re

import pytest
from sympy import oo, sympify

import varstruct
from tests.varstruct.references import CASES, derived
from varstruct import SchemeError
from varstruct.definition.spans import Definition, Span
from varstruct.formula.parser import parse
from varstruct.formula.symbols import u, v, x, y
from varstruct.validity import check_definition, is_certified

REFUSALS = {
    "negative_factor": "piece 2 .* negative beyond x = 2.5259. .* positive",
    "not_zero_at_zero": "piece 2 .* is 1 at y = 0",
    "python_call": "piece 2 .* not a known function",
    "thresholds_out_of_order": "threshold 2 .* increase",
    "tower_of_powers": "piece 2 .* too large",
    "turns_down": "piece 2 .* falls beyond y = 5,.* increasing",
    "unbalanced": "piece 2 .* not closed",
    "wrong_variable": "piece 2 .* x cannot be used here",
}


def check(kind, *formulas, cuts=(1,)):
    names = {"x": x, "y": y}
    first = y if kind == "segments" else parse(1, names)
    given = (first, *(parse(formula, names) for formula in formulas))
    check_definition(Definition(kind, given, tuple(parse(cut, {}) for cut in cuts)), {}, is_limit=False)


@pytest.mark.parametrize("path", sorted((CASES / "invalid").glob("*.toml")), ids=lambda path: path.stem)
def test_invalid_case(path):
    with pytest.raises(SchemeError, match=f"{path.name}: {REFUSALS[path.stem]}"):
        varstruct.load(path)


@pytest.mark.parametrize(
    ("kind", "formula", "message"),
    [
        ("damping", "1 - 2*exp(-((x - 1000)/0.001)^2)", "negative beyond x = 999.999"),
        ("damping", "1 - log(x)/100", "negative beyond x = 2.68812e+43"),
        ("damping", "1 - tanh(x) - 1e-25", "negative beyond x = 29.1289"),
        ("damping", "0.5 + 0.5000001*cos(x)", "negative beyond x = 3.14096"),
        ("damping", "x^2 - 100*x + 2500", "is 0 at x = 50"),
        ("damping", "1 + sin(x/1e5)", "is 0 at x = 471239"),
        ("damping", "max(0, 3 - x)", "is 0 at x = 3"),
        ("damping", "1 + 1e-6/(x - 1234.5)^2", "pole or a jump at x = 1234.5"),
        ("damping", "1/(50 - x)", "pole or a jump at x = 50"),
        ("damping", "1 + sqrt((x - 400)^2 - 0.0001)", "not real beyond x = 399.99"),
        ("damping", "sqrt(x - 1)", "integral of 1/f² is infinite"),
        ("damping", "0", "give the parameter eps the value 0"),
        ("segments", "y - 1e-3*tanh((y - 123)*1e4) - 1e-3*tanh(1230000)", "falls beyond y = 123"),
        ("segments", "y + 1.001*sin(y)", "falls beyond y = 3.09689"),
        ("segments", "y/(1 - y/300)", "pole or a jump at y = 300"),
        ("segments", "y + atan(1/(y - 5)) + atan(1/5)", "pole or a jump at y = 5"),
        ("segments", "-log(1 - y/1e5)", "not real beyond y = 100000"),
        ("segments", "min(y, 2)", "flat beyond y = 2"),
        ("segments", "log(y)", "infinite at y = 0"),
        ("segments", "y + 1e-9", "is 1e-09 at y = 0"),
    ],
)
def test_a_fault_is_found_wherever_it_lies(kind, formula, message):
    with pytest.raises(SchemeError, match=re.escape(message)):
        check(kind, formula)


@pytest.mark.parametrize(
    ("kind", "formula"),
    [
        *(("damping", f) for f in ("1 - tanh(x)", "1.0001 + cos(x)", "x^2 - 100*x + 2500.01", "exp(-exp(exp(x)))")),
        *(("damping", f) for f in ("log(x)/(x - 1)", "sqrt(x^2 + 1) - x", "(x - 1)^0.4", "exp(x)/(1 + exp(x))^2")),
        *(
            ("segments", k)
            for k in ("y/(1 + y^3)^(1/3)", "y/sqrt(1 + y^2)", "y - tanh(y)", "y^0.01", "y*(1 - exp(-1/y))")
        ),
    ],
)
def test_rounding_and_underflow_are_not_taken_for_faults(kind, formula):
    assert check(kind, formula) is None


@pytest.mark.parametrize(
    ("kind", "formulas", "message"),
    [("damping", ("2 - x", "1"), "is 0 at x = 2"), ("segments", ("y/(1 - y)", "y"), "pole or a jump at y = 1")],
)
def test_a_fault_at_the_very_end_of_a_piece(kind, formulas, message):
    with pytest.raises(SchemeError, match=message):
        check(kind, *formulas, cuts=(1, 2))
    assert check(kind, *formulas, cuts=(1, 1.999)) is None


@pytest.mark.parametrize(
    ("kind", "formula", "length", "is_valid"),
    [
        *(("damping", f, oo, True) for f in ("1.0001 + cos(x)", "x^2 - 100*x + 2500.01", "x^0.4", "exp(-exp(exp(x)))")),
        *(("segments", k, oo, True) for k in ("y + sin(y)", "y - tanh(y)", "y/sqrt(1 + y^2)", "y^0.01")),
        ("damping", "2 - x", 1, True),
        ("damping", "2 - x", 2, False),
        *(("damping", f, oo, False) for f in ("1 - x/1e100", "1 + 1/(x - 5)^2", "sqrt(x)", "(x - 7)^2")),
        *(("segments", k, oo, False) for k in ("y + 1e-90", "y - atan(1/(y - 5)) - atan(1/5)", "min(y, 1e100)")),
        ("segments", "y/(1 - y)", 1, False),
    ],
)
def test_only_a_valid_piece_is_certified(kind, formula, length, is_valid):
    span = Span(kind, parse(formula, {"x": u, "y": v}), sympify(length))
    assert is_certified(span, {}, may_vanish=False) is is_valid


def test_new_values_are_checked_too():
    with pytest.raises(SchemeError, match=r"threshold 1 .* not above 0"):
        derived("freeze_segments").numeric(delta=1.5)
    with pytest.raises(SchemeError, match=re.escape("eps = 1 is outside its range [0, 1)")):
        varstruct.load("freeze").numeric(eps=1)
