"""The paper's three steps, against its printed tables."""

from dataclasses import astuple, replace

import pytest
from numpy.testing import assert_allclose

import lmm
from lmm.calibration.paper import PRINTED_CORRELATION
from lmm.model.pricing import model_vols


@pytest.fixture(scope="module")
def paper():
    return lmm.calibrate(lmm.paper_market(), method="paper", long_end=0.0165, correlation=PRINTED_CORRELATION)


def test_the_volatility_is_the_printed_one(paper):
    assert_allclose(astuple(paper.model.volatility), [0.02411, 0, 1.6393, 1.531, 0.1642], atol=2e-3)
    assert 0.0388 < paper.caplets.relative_rmse <= 0.03885
    assert (paper.converged, paper.at_bounds, paper.model.shift) == (True, ("x2",), 0)


def test_the_thresholds_are_the_printed_ones(paper):
    assert (paper.model.tau_min, paper.model.tau_max) == pytest.approx((0.9551, 2.1416), abs=3e-4)


def test_the_long_end_is_stated(paper, printed_model):
    assert_allclose(paper.model.forwards, printed_model.forwards, atol=2e-5)
    assert paper.model.long_end == "Nelson–Siegel fit with the long end held at 1.65% (an input)"


def test_our_own_correlation_stands_beside_the_stated_one(paper):
    own = paper.own_correlation
    assert paper.model.correlation == PRINTED_CORRELATION
    assert own.correlation == lmm.SchoenmakersCoffey(0, 0, 1)
    assert own.at_bounds == ("rho_inf",)
    # Even perfect correlation leaves this volatility far below the swaptions.
    assert 0.068 < own.swaptions.rmse < paper.swaptions.rmse < 0.07


def test_known_parameters_are_recovered(paper):
    true = replace(paper.model, correlation=lmm.SchoenmakersCoffey(0.6, 0.5, 0.1))
    quotes = tuple(replace(q, vol=v) for q, v in zip(true.quotes, model_vols(true, annuity_weights=True), strict=True))
    fitted = lmm.calibrate(replace(paper.market, quotes=quotes), method="paper", long_end=0.0165)
    assert_allclose(fitted.model.correlation(true.fixings), true.correlation(true.fixings), atol=5e-3)
    assert fitted.swaptions.relative_rmse < 1e-4


def test_without_caplets_the_shortest_swaptions_stand_in(paper):
    swaptions = tuple(quote for quote in paper.market.quotes if quote.kind == "swaption")
    fitted = lmm.calibrate(replace(paper.market, quotes=swaptions), method="paper", horizon=20)
    assert max(abs(row.relative_error) for row in fitted.swaptions.rows if row.tenor == 1) < 0.02
    assert fitted.caplets.rmse is None


def test_the_correlations_bounds_do_not_depend_on_their_wording(monkeypatch):
    monkeypatch.setattr("lmm.calibration.paper.settle_on_bounds", lambda names, x, _: (x / 2, (f"the {names[0]}",)))
    result = lmm.calibrate("paper", method="paper", horizon=6, correlation=lmm.SchoenmakersCoffey(0, 0, 0.5))
    assert result.own_correlation.at_bounds == ("the eta1 + eta2",)
