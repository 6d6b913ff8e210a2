"""Schemes beyond the reference cases, each with the closed forms that it is known to have."""


def segment(formula, values="", closed="fHV"):
    return f"segments: y, {formula}; thresholds: tau; tau=0.9551; s=0.4; {values}", closed


def factor(formula, values="", closed="fHV"):
    return f"damping: 1, {formula.replace('U', '(x - tau)')}; breakpoints: tau; tau=0.9551; s=0.4; {values}", closed


def ramp(formula, closed="fHV"):
    pieces = f"1, {formula.replace('U', '(x - tau)')}, eps"
    return f"damping: {pieces}; breakpoints: tau, tau + s; tau=0.9551; s=0.4; eps=0.2", closed


def bridge(formula, values=""):
    return f"segments: y, {formula}, y/10; thresholds: tau, tau + s; tau=0.9551; s=0.4; {values}", "fHV"


# One for each method; the tests derive these.
BY_METHOD = {
    "peeling": segment("s*(1 - exp(-(y/s)^p))", "p=0.7"),
    "inverse error function": segment("s*erf(y/s)"),
    "common power": segment("y^(1/3) + y^(2/3)"),
    "isolated root": segment("log(y + sqrt(1 + y^2))"),
    "merged logarithms": segment("log(1 + y) + log(1 + 2*y)"),
    "biquadratic": segment("y^2 + y^4"),
    "upper Lambert branch": segment("y + exp(y) - 1"),
    "lower Lambert branch": segment("1 - (1 + y)*exp(-y)"),
    "cubic with three real roots": bridge("y - y^3/(4*s^2)"),
    "cubic that changes form": factor("1/sqrt(1 + sqrt(U))"),
    "symbolic power of a quotient": segment("y/(1 + (y/s)^p)^(1/p)", "p=2.7"),
    "opposite symbolic powers": segment("s*((1 + y/s)^k - (1 + y/s)^-k)/(2*k)", "k=0.4 in [0, 1]"),
    "partial fractions": factor("sqrt(1/4 + 3/4*exp(-U))"),
    "by parts": factor("exp(-sqrt(U))"),
    "exponential integral": factor("exp(1 - exp(U))", closed="fH"),
    "root of a quadratic": factor("(1 + U^2)^(-1/4)", closed="fH"),
    "sympy's integrator": factor("1/sqrt(1 + atan(U))", closed="fH"),
    "simple exponent": factor("1/sqrt(1 + U^p)", "p=2"),
    "long decimal exponent": ("damping: 1, min(1, (0.77 + (x - tau)/0.94)^-1.6042); breakpoints: tau; tau=0.9", "fHV"),
    "kink": ("damping: exp(-max(x - tau, 0)/tau); tau=0.9551", "fHV"),
    "kink that depends on values": factor("max(eps, exp(-U))", "eps=0.7", "f"),
}

# The benchmark derives these too.
MORE = [
    segment("s*(1 - exp(-y/s))"),
    segment("eps*y + (1 - eps)*s*(1 - exp(-y/s))", "eps=0.05"),
    segment("s*atan(y/s)"),
    segment("2*s*(sqrt(1 + y/s) - 1)"),
    segment("y/sqrt(1 + (y/s)^2)"),
    segment("y/sqrt(1 + y/s)"),
    segment("a*y^p", "a=0.7; p=0.35"),
    segment("s*log(1 + log(1 + y/s))"),
    segment("y + y^2/s"),
    segment("y + y^3/s"),
    segment("y*exp(y/s)"),
    segment("s*W(y/s)"),
    segment("sqrt(y^2 + 2*s*y)"),
    segment("sqrt(s^2 + y^2) - s"),
    segment("s*log(cosh(y/s))"),
    segment("s*log((1 + exp(y/s))/2)"),
    segment("2*s*log(2/(1 + exp(-y/s)))"),
    segment("y + sqrt(y)"),
    segment("s*asin(tanh(y/s))"),
    segment("-log((exp(-k*y) + exp(-k*s))/(1 + exp(-k*s)))/k", "k=3"),
    segment("s*(1 - (1 + y/s)^(-p))/p", "p=0.7"),
    segment("(1 + y)*log(1 + y) - y"),
    segment("(1 + y)*log(1 + y)"),
    segment("y^2/(s + y)"),
    segment("log(1 + y) + log(1 + y/s)"),
    segment("y/(1 + sqrt(y/s))"),
    segment("s*(2/(1 + exp(-2*y/s)) - 1)"),
    segment("s*sinh(y/s)"),
    segment("log(1 + y + y^2)"),
    segment("1 - 2^(-y/s)"),
    segment("(tau + y)^p - tau^p", "p=0.6"),
    segment("s*log(1 + (y/s)^p)", "p=0.8"),
    segment("y - s*atan(y/s)", closed="V"),
    segment("y/log(exp(1) + y)", closed="V"),
    segment("y + y^2 + y^3"),
    segment("exp(y) - 1 - y"),
    segment("eps*y + (1 - eps)*2*s*(sqrt(1 + y/s) - 1)", "eps=0.1"),
    segment("log(1 + y) - y/(1 + y)"),
    factor("1/(1 + U/s)"),
    factor("1/sqrt(1 + U/s)"),
    factor("(1 + U/s)^(-p)", "p=0.7"),
    factor("1/cosh(U/s)", closed="fH"),
    factor("1/sqrt(cosh(U/s))"),
    factor("eps + (1 - eps)*exp(-U/s)", "eps=0.2", closed="fH"),
    factor("sqrt(eps + (1 - eps)*exp(-U/s))", "eps=0.2"),
    factor("1/(1 + (U/s)^2)", closed="fH"),
    factor("sqrt(eps + (1 - eps)/(1 + U/s))", "eps=0.2"),
    factor("eps + (1 - eps)/(1 + U/s)", "eps=0.2", closed="fH"),
    factor("exp(-sqrt(U/s))"),
    factor("1/sqrt(1 + log(1 + U/s))"),
    factor("1/sqrt(1 + log(x/tau))"),
    factor("1/(1 + log(x/tau))", closed="fH"),
    factor("2^(-U/s)"),
    factor("sqrt(2/(1 + exp(U/s)))"),
    factor("1 - tanh(U/s)", closed="fH"),
    factor("sqrt(tau/x)*exp(-U/s)"),
    factor("sqrt(x/tau)*exp(-U/s)", closed="fH"),
    factor("(1 + (U/s)^2)^(-1/4)", closed="fH"),
    factor("sqrt(1 + (U/s)^2)"),
    factor("(1 + (U/s)^2)^(1/4)"),
    factor("exp(U/s)"),
    factor("exp((U/s)^2)"),
    factor("2*tau/(x + tau)"),
    factor("sqrt(2*tau^2/(x^2 + tau^2))"),
    factor("exp(-(x^2 - tau^2)/s)", closed="fH"),
    factor("U^(1/4)"),
    factor("U^(-0.3)"),
    factor("(tau/x)^1.37"),
    factor("1/sqrt(1 + a*U + b*U^2)", "a=1; b=2"),
    factor("exp(-U^3)", closed="f"),
    factor("1/sqrt(2 + sin(U))", closed="fH"),
    factor("1/sqrt(1 + tanh(U))", closed="fH"),
    ramp("1 - (1 - eps)*(U/s)^2", "fH"),
    ramp("sqrt(1 - (1 - eps^2)*U/s)"),
    ramp("eps^(U/s)"),
    ramp("eps + (1 - eps)*(1 + cos(pi*U/s))/2", "f"),
    bridge("y - y^2/(2*s)"),
    bridge("y + (3*c/s - 2 - m)*y^2/s + (1 + m - 2*c/s)*y^3/s^2", "c=0.2; m=0.2"),
    bridge("s*sin(y/s)"),
]
