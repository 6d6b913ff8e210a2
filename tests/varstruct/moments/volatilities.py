"""The paper's two schemes as mean-field volatilities, one that does not separate, and a small model."""

import numpy as np

import lmm

EXPONENTIAL = ("g*exp(-max(phi - tau, 0)/tau)", {"g": 0.3, "tau": 0.1})
FREEZE = (
    "g*max(eps, min(1, 1 - (phi - (1 - delta)*tau)*(1 - eps)/(delta*tau)))",
    {"g": 0.3, "tau": 0.1, "eps": 0.3, "delta": 0.2},
)
INSEPARABLE = ("sqrt(0.02*t + 0.04*F0^2/psi2)", {})


def small_model():
    """High rates, so that the measures differ. Its one quote ends before any of these schemes begins."""
    return lmm.Model(
        rate_times=np.arange(7.0),
        forwards=np.linspace(0.2, 0.4, 6),
        volatility=lmm.Rebonato(0.1, 0.1, 0, 1, 0.18),
        correlation=lmm.SchoenmakersCoffey(0, 0, 0.8),
        quotes=(lmm.Quote("swaption", 1, 2, 0.25),),
    )
