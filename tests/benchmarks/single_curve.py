"""The size of what one curve without calendars leaves out, against QuantLib on a flat market of 3% swaps.

usage: python tests/benchmarks/single_curve.py
"""

import numpy as np
import QuantLib as ql

from lmm.curves.bootstrap import bootstrap
from lmm.curves.points import CurvePoints

RATE, BASIS = 0.03, 0.002
YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60)
TODAY = ql.Date(15, 1, 2025)
CLOCK = ql.Actual36525()


def ours(day_count):
    return bootstrap(CurvePoints("par", YEARS, [RATE] * len(YEARS), day_count=day_count))


def overnight_curve(rate):
    """€STR swaps as they trade: ACT/360, two days until spot, and TARGET's holidays."""
    helpers = [ql.OISRateHelper(2, ql.Period(years, ql.Years), rate, ql.Estr()) for years in YEARS]
    curve = ql.PiecewiseLogLinearDiscount(TODAY, helpers, CLOCK)
    curve.enableExtrapolation()
    return curve


def annuity(discount, expiry, tenor):
    return sum(discount(float(year)) for year in range(expiry + 1, expiry + tenor + 1))


if __name__ == "__main__":
    ql.Settings.instance().evaluationDate = TODAY
    traded = overnight_curve(RATE)
    for day_count in ("ACT/ACT", "ACT/360"):
        errors = [ours(day_count)(np.array(float(years))) / traded.discount(float(years)) - 1 for years in (10, 30, 60)]
        print(f"€STR swaps read as {day_count}: bonds of 10, 30 and 60 years off by", *(f"{e:+.4%}" for e in errors))
    # Forward swap rates are the same under either discounting, so a swaption's price moves with its annuity alone.
    lower = overnight_curve(RATE - BASIS)
    for expiry, tenor in ((1, 1), (10, 10), (20, 30)):
        error = annuity(traded.discount, expiry, tenor) / annuity(lower.discount, expiry, tenor) - 1
        print(f"Discounting {1e4 * BASIS:g} bp too high: the {expiry}y×{tenor}y swaption's price off by {error:+.2%}")
    print(f"and the bond of 60 years by {traded.discount(60.0) / lower.discount(60.0) - 1:+.1%}")
