"""QuantLib's Heston engines at zero correlation, as the reference for stochastic variance."""

import numpy as np
import pytest

ql = pytest.importorskip("QuantLib", reason="QuantLib is not installed")

_TODAY = ql.Date(1, 1, 2001)
_DAY_COUNT = ql.Thirty360(ql.Thirty360.BondBasis)


def heston_calls(process, forward, strikes, vol, years):
    """Calls on a rate whose volatility is ``vol`` times the root of the process."""
    ql.Settings.instance().evaluationDate = _TODAY
    curve = ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, 0.0, _DAY_COUNT))
    spot = ql.QuoteHandle(ql.SimpleQuote(forward))
    heston = ql.HestonProcess(curve, curve, spot, vol**2, process.kappa, vol**2, process.eta * vol, 0.0)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(heston), 1e-12, 1_000_000)
    exercise = ql.EuropeanExercise(_TODAY + ql.Period(round(12 * years), ql.Months))
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, float(strike)), exercise) for strike in strikes]
    for option in options:
        option.setPricingEngine(engine)
    return np.array([option.NPV() for option in options])
