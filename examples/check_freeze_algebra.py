"""Check a paper's algebra by pasting it: the pseudo-volatility freeze of arXiv:2402.10215, Example 2.2.

The scheme is given by its damping factor alone. varstruct derives H and V, and holds the printed formulas against them.
"""

import varstruct

freeze = varstruct.Scheme(
    damping=["1", "1 - (x - (1 - δ)*τ)*(1 - ε)/(δ*τ)", "ε"],
    breakpoints=["(1 - δ)*τ", "τ"],
    parameters={"τ": 0.9551, "ε": {"value": 0.01, "range": "[0, 1)"}, "δ": {"value": 0.1, "range": "[0, 1)"}},
)

printed = {
    "V": [
        "y",
        "-τ*(y - y*(1 - δ)*ε - (1 - δ)²*(1 - ε)*τ)/(τ - y*(1 - ε) - δ*(2 - ε)*τ - ε*τ)",
        "τ + ε*(y*ε - δ*(1 - ε)*τ - ε*τ)",
    ],
    "thresholds": ["(1 - δ)*τ", "τ + δ*(1/ε - 1)*τ"],
    "k1": "y*δ*τ/(y*(1 - ε) + δ*τ)",
    "k2": "y*ε²",
    "a true freeze": "V(y) = min(y, τ) if δ = 0 and ε = 0",
}
# Two slips that look right at the paper's own δ = 0.
slips = {"tau2": "τ + δ*(1/ε + 1)*τ", "V": "τ + ε²*(y - τ) if y > tau2"}

for title, claims in (("As printed", printed), ("With slips", slips)):
    print(title)
    for check in varstruct.verify(freeze, claims=claims, routes=["algebra", "sampling"]):
        if check.source == "user":
            print(f"  {check}\n             {check.detail}")
