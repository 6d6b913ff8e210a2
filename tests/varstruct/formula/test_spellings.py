"""Formulas as papers, spreadsheets and other languages write them, each beside the same in Python's syntax."""

import mpmath
import pytest
from sympy import Symbol

from tests.varstruct.formula.dialects import value
from varstruct import SchemeError, SchemeWarning, x
from varstruct.formula.multiprecision import evaluate
from varstruct.formula.parser import parse
from varstruct.formula.printers import plain

VALUES = {"tau": 0.9, "s": 0.4, "k": 1.7, "p": 0.3, "eps": 0.11, "a": 0.6, "b": 1.9, "tau_1": 1.3, "tau_min": 0.7}
NAMES = {"x": x, **{name: Symbol(name, positive=True) for name in VALUES}}
STEP = "1 if x <= tau else a"

READINGS = {
    "2*k*x": ["2kx", "2 k x", "2𝑘𝑥", r"2\,k x", "2⋅k×x", "2.*k.*x", "=2*k*x", "$2kx$"],
    "3*(x - tau)*(1 + x)": ["3(x - tau)(1 + x)", "3[x − τ]{1 + x}", r"3\bigl(x-\tau\bigr)\left[1+x\right]."],
    "a*x**2 + b*x": ["ax^2 + bx", "ax² + bx", "x^2 a + b x", "x^{2}a+xb", "POWER(x,2)*a + b*x"],
    "s*exp(-k*x)": [
        "se^(-kx)",
        "se⁻ᵏˣ",
        r"s\mathrm{e}^{-kx}",
        r"s\exp\{-kx\}",
        r"s\,{\rm exp}(-kx)",
        "s E^(-k x)",
        "s*np.exp(-k*x)",
    ],
    "s*log(1 + x)": ["slog(1 + x)", "s ln\u2061〖1+x〗", "s Log[1 + x]", "s*LN(1+x)", r"s\log{\left(1+x \right)}"],
    "x/2": ["½x", r"\frac12 x", r"\tfrac{1}{2}x", r"{x \over 2}", "50%*x", "0{,}5x", "5*^-1 x", "MAX(0,5;0)*x"],
    "max(x - tau, 0) + s": ["(x - tau)^+ + s", "(x-τ)⁺+s", r"(x-\tau)_{+} + s", "[x-τ]₊+s", r"(x-\tau)^{+}+s"],
    "max(x - tau, 0)**2*s": ["(x - tau)_+^2 s", "s((x - tau)^+)^2", "s Ramp[x - τ]^2"],
    "(x - tau)**2": ["(x - tau)^+2", "(x - tau)**+2", "(x - tau)^(+2)"],
    "(x/tau)**-p": ["(x/tau)⁻ᵖ", r"\left(\frac{x}{\tau}\right)^{-p}", r"(x/\[Tau])^-p", "(x./tau).^-p"],
    "sqrt(x)": ["√x", "x¹ᐟ²", "x⁰·⁵", r"\sqrt x", r"x^\frac12", r"\sqrt[2]{x}", "nthroot(x, 2)", "SQRT(x)"],
    "log(x)/log(10)": [
        "log10(x)",
        "LOG10(x)",
        "LOG(x,10)",
        "Log[10, x]",
        "log(x, base=10)",
        r"\log_{10} x",
        "log₁₀(x)",
    ],
    "tau_1*x + tau_min*eps": [
        r"\tau_1x + \tau_{\min}\varepsilon",
        "τ₁x + τₘᵢₙ ϵ",
        r"\tau_{1}x+\tau_\text{min}\epsilon",
    ],
    "2*abs(x - 1)": ["2|x - 1|", r"2\left|x-1\right|", r"2\lvert x-1\rvert", "2*ABS(x-1)", "2|(x-1)|"],
    "min(x, tau)": [r"x \wedge \tau", r"\min\{x, \tau\}", "pmin(x, tau)", "x if x < tau else tau", "Min[{x, τ}]"],
    "sin(x)**2*cos(x)": [r"\sin^2 x \cos x", "sin²(x)cos(x)"],
    "ncdf(x)": [r"\Phi(x)", "pnorm(x)", "NORM.S.DIST(x,TRUE)", "normcdf(x)"],
    "lambertw(-x/9, -1)": ["W_{-1}(-x/9)", "lambertw(-1, -x/9)", "ProductLog[-1, -x/9]", "W(-x/9, -1)"],
    "max(0, 1 - x)": ["max(0,1-x)", "MAX(0;1-x)"],
    STEP: [
        *("1 if x ≤ τ else a", "IF(x<=tau,1,a)", "ifelse(x > tau, a, 1)", "if (x <= tau) 1 else a", "x<=tau ? 1 : a"),
        *("If[x <= tau, 1, a]", "Piecewise[{{1, x <= tau}}, a]", "Piecewise((1, x < tau), (a, x > tau))"),
        *("(x<=tau) + a.*(x>tau)", r"\mathbb{1}_{[0,\tau]}(x) + a\,\mathbb{1}_{(\tau,\infty)}(x)", "{█(1&x≤τ@a&x>τ)┤"),
        r"\begin{cases} 1 & x \in [0,\tau] \\[2ex] a, & \text{for } \tau < x < \infty \end{cases}",
        r"\left\{\begin{array}{ll} 1 & \text{if $x \le \tau$} \\ a & \mbox{else} \end{array}\right.",
        "1 + (a - 1)*heaviside(x - tau)",
    ],
    "(1 if x > a else 2) if x <= b else 2": ["IF(AND(x>a,x<b),1,2)", "1 if a < x < b else 2", "2 - 1_{x>a && x<b}"],
    "log(x - 1) if x > 1 else 0": ["(x > 1)*log(x - 1)", "IFS(x<=1,0,TRUE,LN(x-1))"],
}


@pytest.mark.parametrize("meant", READINGS)
def test_each_spelling_has_the_value_that_its_author_meant(meant):
    for text in READINGS[meant]:
        read = parse(text, NAMES)
        for at in (0.3, 0.8, 1.4, 2.5):
            point = {x: at, **{NAMES[name]: number for name, number in VALUES.items()}}
            right = pytest.approx(float(mpmath.re(value(meant, {**VALUES, "x": at}))), rel=1e-13)
            assert float(evaluate(read, point)) == right, text
            assert float(evaluate(parse(plain(read), NAMES), point)) == right, plain(read)


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("1/2x", "(1/2)*x", "1/(2*x)"),
        ("tau/2 log(x)", "(tau/2)*log(x)", "tau/(2*log(x))"),
        ("1/kx", "(1/k)*x", "1/(k*x)"),
        ("e^-kx", "e^(-k*x)", "e^(-k)*x"),
        ("x^2s", "x^(2*s)", "x^(2)*s"),
        ("2e-x", "2*10^(-x)", "2*e - x"),
        ("1½", "1 + ½", "1*½"),
        ("max(0,2, x)", "max(0.2, x)", "max(0, 2, x)"),
        ("log(x+1,5)", "log(x+1.5)", "log(x+1, 5)"),
        ("LOG(x)", "log10(x)", "ln(x)"),
        ("lg(x)", "log10(x)", "log2(x)"),
        ("log(2, x)", "ln(2)/ln(x)", "ln(x)/ln(2)"),
        (r"\ln 2x", r"\ln(2*x)", r"\ln(2)*x"),
        ("√x/2", "√(x/2)", "√(x)/2"),
        ("tanh⁻¹(x)", "atanh(x)", "1/tanh(x)"),
        ("=-x^2", "-(x^2)", "(-x)^2"),
        ("=2^x^2", "2^(x^2)", "(2^x)^2"),
        ("(x-1)^+s", "max((x-1), 0)*s", "(x-1)^s"),
        ("(x-1)^-", "max(-(x-1), 0)", "min((x-1), 0)"),
        ("x ∧ tau - a", "min(x, tau - a)", "min(x, tau) - a"),
        ("s(x)", "s*(x)", "s"),
    ],
    ids=ascii,
)
def test_text_with_two_readings_is_refused_and_both_can_be_typed(text, first, second):
    with pytest.raises(SchemeError, match="two readings") as refusal:
        parse(text, NAMES)
    assert f": {first} or {second}." in str(refusal.value)
    assert parse(first, NAMES) != parse(second, NAMES)


@pytest.mark.parametrize(
    ("text", "at_fault", "cause"),
    [
        ("𝑥² + sigma", "sigma", "not known"),
        ("1 + xs", "xs", "not known"),
        ("2 + (1 + 1/2x)", "1/2x", "two readings"),
        (r"\frac{1}{\int x}", r"\int", "no meaning"),
        ("x*(1 + log(x)", "(", "not closed"),
        ("x + sqrt(-1)", "sqrt(-1)", "not a real number"),
        ("x*exp(0,5)", "exp(0,5)", "decimal comma"),
        ("1 + \tau", "\tau", r"backslash of \\tau"),
        ("Piecewise((1, x<a), (2, x>b))", "Piecewise((1, x<a), (2, x>b))", "gap"),
    ],
    ids=ascii,
)
def test_an_error_points_at_its_place(text, at_fault, cause):
    with pytest.raises(SchemeError, match=cause) as refusal:
        parse(text, NAMES)
    place = refusal.value.location
    assert place.text[place.start : place.end] == at_fault
    assert f"character {text.index(at_fault) + 1}:" in str(refusal.value)


def test_a_minus_that_excel_would_read_otherwise_gets_a_warning():
    with pytest.warns(SchemeWarning, match=r"Excel would read it as \(-x\)\^2"):
        assert parse("EXP(-x^2)", NAMES) == parse("exp(-(x^2))", NAMES)


@pytest.mark.parametrize("name", ["if", "for", "Phi", "power", "sec", "log2", "LOG", "inf", "true", "kx", "a_"])
def test_a_parameter_keeps_a_name_that_has_gained_a_meaning(name):
    symbol = Symbol(name)
    assert parse(f"2*{name}+1", {**NAMES, name: symbol}) == 2 * symbol + 1
