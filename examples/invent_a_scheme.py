"""Invent a scheme, check its algebra, and compare it with the paper's."""

import sympy

import lmm
import varstruct
from varstruct import x

tau, s = sympy.symbols("tau s")
mine = varstruct.Scheme(
    name="mine", damping=[1, s / (s + x - tau)], breakpoints=[tau], parameters={tau: 0.9551, s: 0.05}
)
print(mine)
print(varstruct.verify(mine, routes=["algebra", "sampling"]).summary)

model = lmm.calibrate("paper", method="paper", long_end=0.0165).model
for scheme in (varstruct.load("undamped"), varstruct.load("exponential"), mine, varstruct.load("freeze")):
    damping = scheme.numeric()
    (tail,) = lmm.simulate(model, damping, levels=[0.7]).exceedance
    cost = lmm.distortion(model, damping)
    print(f"{scheme.name:12} {tail.share:5.1%} ± {tail.standard_error:.1%} of paths reach 70%, distortion {cost:.1%}")
