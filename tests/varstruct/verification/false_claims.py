"""Seeded claims that are false by construction. Each has a witness, at which mpmath confirms that it fails.

python -m tests.varstruct.verification.false_claims 1000 [ROUTE ...]
"""

import random
import re
import sys
import time
from collections import Counter
from dataclasses import dataclass

import mpmath
from mpmath import mpf

from tests.varstruct.verification.claims import check

# V − tau over s, in t = (y − tau)/s; how the scheme is given; and the bound of V − tau over s, if it has one.
FAMILIES = [
    ("log(1 + t)", "segments: y, s*log(1 + y/s); thresholds: tau", None),
    ("asinh(t)", "segments: y, s*asinh(y/s); thresholds: tau", None),
    ("tanh(t)", "segments: y, s*tanh(y/s); thresholds: tau", "1"),
    ("atan(t)", "segments: y, s*atan(y/s); thresholds: tau", "pi/2"),
    ("1 - exp(-t)", "segments: y, s*(1 - exp(-y/s)); thresholds: tau", "1"),
    ("erf(t)", "segments: y, s*erf(y/s); thresholds: tau", "1"),
    ("log(1 + 2*t)/2", "damping: 1, exp(-(x - tau)/s); breakpoints: tau", None),
    ("(1 + 5*t)^(1/5) - 1", "damping: 1, 1/(1 + (x - tau)/s)^2; breakpoints: tau", None),
]
VALUES = [("0.9551", "0.25"), ("0.02", "30")]


@dataclass(frozen=True)
class FalseClaim:
    kind: str
    scheme: str
    text: str


def number(generator, low, high):
    return f"{10 ** generator.uniform(low, high):.{generator.randint(1, 6)}g}"


def evaluated(text, **names):
    code = re.sub(r"(?<![\w.])\d[\d.]*(e[-+]?\d+)?", r"mpf('\g<0>')", text.replace("^", "**"))
    return eval(code, {**vars(mpmath), "abs": abs, "max": max, "min": min, **names})


def switch(generator, own):
    """A formula that falls through 0, and the y at which it does."""
    c = number(generator, -2, 6)
    text, place = generator.choice(
        [
            *((f"({c} - y)", c), (f"({c} - y^2)", f"sqrt({c})"), (f"log({c}/y)", c), (f"({c}*s - y)", f"{c}*s")),
            *((f"(1 + {c} - exp(y))", f"log(1 + {c})"), (f"(tau + {c} - y)", f"tau + {c}")),
        ]
    )
    return text, evaluated(place, **own)


def pole(generator, own, shape, bound):
    (zero, place), size = switch(generator, own), number(generator, -12, 0)
    forms = [f"V(y) <= 2*y + {size}/{zero}", f"V(y) + {size}/{zero}^3 > 0", f"V(y) <= 3*y - {size}*y/{zero}^2"]
    forms.append(f"V(y) <= 3*y + y*log({zero}^2/({size} + {zero}^2))/4")
    return generator.choice(forms), place * (1 + mpf(10) ** -60)


def jump(generator, own, shape, bound):
    (zero, place), k = switch(generator, own), number(generator, -9, -1)
    if generator.random() < 0.3:  # an addition formula beyond its branch
        sum_of_angles = f"atan((V(y) + {k}*y)/(1 - {k}*y*V(y)))"
        forms = [f"{sum_of_angles} = atan(V(y)) + atan({k}*y)", f"{sum_of_angles} >= atan(V(y))"]
        return generator.choice(forms), mpf(10) ** 15
    forms = [f"V(y)*atan({k}/{zero}) >= 0", f"V(y) <= y*(1 + 2*atan({k}/{zero}))", f"V(y) <= y*abs({zero})/{zero}"]
    return generator.choice(forms), place * (1 + mpf(10) ** -40)


def under_the_maximum(generator, own, shape, bound):
    q, gap = f"{generator.uniform(0.3, 0.8):.2f}", 10 ** generator.uniform(-11, -2)

    def ratio(log_t):
        return evaluated(f"({shape})/t^{q}", t=mpmath.exp(log_t))

    best = max(mpmath.linspace(-4, 12, 65), key=ratio)
    best = mpmath.findroot(lambda at: mpmath.diff(ratio, at), (best - 0.25, best + 0.25), solver="anderson", tol=1e-40)
    most = mpmath.nstr(ratio(best) * (1 - gap), 15)
    where = generator.choice(["", f" and s = {own['s']}", f" and s = {own['s']} and tau = {own['tau']}"])
    forms = [f"V(y) <= tau + {most}*s*((y - tau)/s)^{q}", f"(V(y) - tau)/s*(s/(y - tau))^{q} < {most}"]
    return f"{generator.choice(forms)} if y > tau{where}", own["tau"] + own["s"] * mpmath.exp(best)


def far_out(generator, own, shape, bound):
    large, whole = number(generator, 4, 40), "tau + s*(" + re.sub(r"\bt\b", "((y - tau)/s)", shape) + ")"
    limit = f"{bound}*(1 - {number(generator, -30, -4)})" if bound else number(generator, 1, 6)
    forms = [
        f"V(y) <= tau + s*{limit}",
        f"V(y) = {whole} + max(0, y - {large}) if y > tau",
        f"V(y) >= min(y, tau)/2 + max(0, y/{large} - 1)",
        f"V(y) <= 2*y*(1 - log(1 + log(1 + y))/{generator.randint(3, 12)})",
    ]
    text = generator.choice(forms)
    return text, mpf(10) ** (90 if "max(0" in text else 10**7)


KINDS = (jump, pole, under_the_maximum, far_out)


@mpmath.workdps(100)
def false_claim(seed):
    generator, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    (shape, definition, bound), (tau, s) = generator.choice(FAMILIES), generator.choice(VALUES)
    own = {"tau": mpf(tau), "s": mpf(s)}
    text, witness = kind(generator, own, shape, bound)

    def V(y):
        t = (y - own["tau"]) / own["s"]
        return y if t <= 0 else own["tau"] + own["s"] * evaluated(bound if bound and t > 1e99 else shape, t=t)

    lhs, sign, rhs = re.split(" ([<>]?=|[<>]) ", text.split(" if ")[0])
    gap = evaluated(f"{lhs} - ({rhs})", V=V, y=witness, **own)
    assert abs(gap) > 1e-70 and (sign == "=" or (gap > 0) == ("<" in sign)), f"{text} holds at its witness"
    return FalseClaim(kind.__name__, f"{definition}; tau={tau}; s={s}", text)


if __name__ == "__main__":
    counts, slowest = Counter(), 0
    for seed in range(int(sys.argv[1])):
        claim, start = false_claim(seed), time.process_time()
        verdict = check(claim.scheme, claim.text, routes=sys.argv[2:] or ("algebra", "sampling")).verdict
        slowest = max(slowest, time.process_time() - start)
        counts[claim.kind, verdict] += 1
        if verdict != ("undecided" if sys.argv[2:] == ["algebra"] else "refuted"):
            print(seed, verdict, claim, flush=True)
        if seed % 100 == 99:
            print(f"{seed + 1} done", file=sys.stderr, flush=True)
    print(*(f"{kind}: {count} {verdict}" for (kind, verdict), count in sorted(counts.items())), sep="\n")
    print(f"The slowest took {slowest:.1f} s, and all {time.process_time():.0f} s, of CPU time.")
