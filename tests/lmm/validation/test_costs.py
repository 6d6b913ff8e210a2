"""The whole cost of a damping, against Black's formula and against sums written out plainly."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import lmm
from lmm.model.pricing import call_price
from tests.lmm.models import flat

HALVED = SimpleNamespace(V=lambda y: y / 4, f=lambda x: 0.5 + 0 * x)
MODEL = flat(24, rate=0.015, vol=0.2, shift=0.01)


@pytest.fixture(scope="module")
def halved():
    return lmm.damping_costs(MODEL, HALVED, level=0.1, paths=2**13)


def floor(vol):
    puts = [call_price(0.015, 0.01, vol, fixing, "shifted", 0.01) - 0.005 for fixing in MODEL.fixings]
    return MODEL.discounts[1:] @ puts


def test_the_yearly_floor_has_blacks_value(halved):
    found = halved.guarantees["yearly_floor"]
    assert (found.value.value, found.undamped.value) == pytest.approx((floor(0.1), floor(0.2)), rel=0.01)
    assert abs(found.change.value - (floor(0.1) / floor(0.2) - 1)) < 4 * found.change.standard_error < 0.01
    assert "floor on the yearly rate by 6" in halved.warnings[0]


def test_the_other_guarantees_by_hand(halved):
    def long_floor(paths):
        return sum(paths.deflator(t) * (1.01 - paths.bonds(t)[10] ** -0.1).clip(min=0) for t in range(15))

    def annuity_option(paths):
        return paths.deflator(12) * (paths.bonds(12)[1:].sum(0) * 0.01 / (1 - 1.01**-12) - 1).clip(min=0)

    run = lmm.simulate(MODEL, HALVED, paths=2**13)
    assert halved.guarantees["ten_year_floor"].value.value == pytest.approx(run.mean(long_floor).value)
    assert halved.guarantees["annuity_option"].value.value == pytest.approx(run.mean(annuity_option).value)


def test_both_shares_are_counted_on_the_paths(halved):
    blocks = []
    lmm.simulate(MODEL, paths=2**13, on_block=lambda paths: blocks.append(paths.fixings >= 0.1))
    high, undamped = np.hstack(blocks), halved.undamped
    assert undamped.worst_rate.share == high.mean(axis=1).max() < high.any(axis=0).mean() == undamped.any_rate.share


def test_halving_every_volatility(halved):
    assert (halved.distortion, halved.largest_change.change, halved.roughness) == pytest.approx((0.5, -0.5, 0.5))
    deviations = 0.1 * np.sqrt(MODEL.fixings[1:])
    without_drift = ndtr(np.log(0.01 / 0.025) / deviations + deviations / 2).sum() / 24
    assert 0.7 * without_drift < halved.negative_share.value < without_drift


def test_roughness_is_the_spread_of_simulated_neighbours():
    model = flat(6, rate=1e-4)
    own = SimpleNamespace(V=np.asarray, f=np.ones_like, own_share=lambda t, T, x: 0.3)

    def gaps(damping):
        def squares(paths):
            return np.vstack([np.diff(paths.log_forwards(year)[year:], axis=0) ** 2 for year in range(1, 5)])

        return lmm.simulate(model, damping, paths=2**14).mean(squares).value

    before, after = gaps(None), gaps(own)
    expected = np.sqrt(max(after.mean() / before.mean(), after.max() / before.max()))
    assert lmm.damping_costs(model, own, paths=256).roughness == pytest.approx(expected, rel=0.02)


def test_a_guarantee_that_never_pays_has_no_change_and_no_warning():
    costs = lmm.damping_costs(flat(4, rate=0.2, vol=0.05), HALVED, paths=256)
    assert [value.change for value in costs.guarantees.values()] == [None, None]
    assert costs.warnings == []
