import numpy as np
import pytest

import lmm
from lmm.model.pricing import atm_price, underlying_swap
from tests.lmm.market.writing import market_with

FLAT = "maturity,par (%)\n1,4\n10,4\n"
PRICES = {
    "normal": ("", 0.01, lambda: 0.01 * np.sqrt(2 / (2 * np.pi))),
    "black": ("", 0.25, lambda: atm_price(0.25, 0.04, 2)),
    "shifted": ("shift = 0.02", 0.2, lambda: atm_price(0.2, 0.06, 2)),
}


@pytest.mark.parametrize("convention", PRICES)
def test_the_model_prices_a_swaption_on_the_annuity_of_its_day_count(tmp_path, convention):
    extra, vol, price = PRICES[convention]
    quote = f"expiry,tenor,vol\n2,3,{vol}\n"
    market = market_with(tmp_path, f'{extra}\nday_count = "Actual/360"', convention, curve=FLAT, swaptions=quote)
    fit = lmm.calibrate(market, horizon=10)
    model, accrued = fit.model, 365.25 / 360
    bonds = (1 + 0.04 * accrued) ** -np.arange(11.0)
    assert model.discounts == pytest.approx(bonds)
    swap = underlying_swap(model, model.quotes[0])
    priced = swap.annuity * atm_price(lmm.model_vols(model)[0], swap.rate, 2, convention, model.quote_shift)
    assert priced == pytest.approx(accrued * bonds[3:6].sum() * price(), rel=1e-4)
    assert (fit.swaptions.rows[0].market, fit.swaptions.rows[0].model) == pytest.approx((vol, vol), rel=1e-4)
    lmm.save_model(model, tmp_path / "model.json")
    assert lmm.load_market(tmp_path / "model.json").day_count == "ACT/360"


def test_the_default_day_count_is_not_recorded(tmp_path):
    model = lmm.calibrate(market_with(tmp_path), horizon=10).model
    assert "day_count" not in model.provenance["market"].keys() | model.provenance["market"]["curve"].keys()


@pytest.mark.parametrize(
    ("typed", "name"),
    [("A360", "ACT/360"), ("act/365f", "ACT/365"), ("Actual/365 (Fixed)", "ACT/365"), ("30E/360", "30/360")],
)
def test_spellings(tmp_path, typed, name):
    market = market_with(tmp_path, f'day_count = "actual/actual"\nfloating_day_count = "{typed}"')
    assert (market.curve.day_count, market.curve.floating_day_count) == ("ACT/ACT", name)
