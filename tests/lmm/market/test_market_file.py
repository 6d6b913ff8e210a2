from pathlib import Path

import pytest

import lmm
from lmm.market import units
from lmm.market.spreadsheet import text_file
from tests.lmm.market.writing import market_with


def test_the_papers_tables_ship_with_the_package():
    market = lmm.paper_market()
    assert (market.curve.kind, market.curve.values[0], market.curve.maturities[-1]) == ("forward", 0.03795, 30)
    assert market.quotes[0] == lmm.Quote("caplet", 1, 1, 0.3764)
    assert market.quotes[-1] == lmm.Quote("swaption", 10, 5, 0.2712)
    assert lmm.load_market("paper") == market


def test_conventions_and_settings(tmp_path):
    extra = 'shift = 0.02\nrates = "Backward-looking"\nfixed_payments_per_year = 2\n[calibration]\nhorizon = 30'
    market = market_with(tmp_path, extra, quotes="shifted")
    assert (market.quote_shift, market.backward_looking, market.curve.period) == (0.02, True, 0.5)
    assert market.settings == {"horizon": 30}
    assert lmm.load_market(tmp_path) == market


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_market_file_saved_on_windows(tmp_path, encoding):
    plain = market_with(tmp_path)
    text = "# Société €\r\ncurve = '.\\curve.csv'\r\nswaptions = 'swaptions.csv'\r\nquotes = 'Black'\r\n"
    (tmp_path / "windows.toml").write_bytes(text.encode(encoding))
    market = lmm.load_market(tmp_path / "windows.toml")
    assert (market.curve, market.quotes) == (plain.curve, plain.quotes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quotes": "shifted"}, "need their shift"),
        ({"quotes": "sabr"}, "'black', 'normal' or 'shifted'"),
        ({"extra": "shift = 0.03"}, "shift is that of shifted quotes"),
        ({"extra": "horizon = 30"}, r"under a line \[calibration\]"),
        ({"extra": 'kind = "par"'}, "belongs to one data file"),
        ({"extra": 'caplet = "c.csv"'}, "Did you mean 'caplets'"),
        ({"extra": 'caplets = "absent.csv"'}, "absent.csv: no such file"),
        ({"extra": "[calibration]\nlongend = 0.02"}, "Did you mean 'long_end'"),
        ({"curve": ("maturity,par\n1,0.02\n", 'units = "bp"')}, "Did you mean 'unit'"),
        ({"curve": ("maturity,par\n1,0.02\n", 'compounding = "simple"')}, "applies to zero rates"),
    ],
)
def test_refusals(tmp_path, arguments, message):
    with pytest.raises(lmm.InputError, match=message):
        market_with(tmp_path, **arguments)


def test_the_example_market_reads_as_documented():
    market = lmm.load_market(Path(__file__).parents[3] / "examples" / "market")
    assert market.curve.values[0] < 0
    assert len(market.quotes) == 54
    assert not market.left_out


def test_a_folder_named_paper_is_not_taken_for_the_papers_market(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("paper").mkdir()
    assert lmm.load_market("paper") == lmm.paper_market()
    own = market_with(Path("paper"))
    with pytest.raises(lmm.InputError, match=r"bundled:paper .* \./paper"):
        lmm.load_market("paper")
    assert lmm.load_market("./paper") == lmm.load_market(Path("paper")) == own
    assert lmm.load_market("bundled:paper") == lmm.paper_market()


def test_checks_do_not_depend_on_the_wording_of_a_reading(tmp_path, monkeypatch):
    monkeypatch.setitem(units.IN_WORDS, "percent", "per hundred")
    monkeypatch.setitem(text_file._SEPARATORS, ",", "another word")
    with pytest.warns(lmm.ModelWarning, match="look the same"):
        market_with(tmp_path, quotes="normal", swaptions="expiry,tenor,vol\n1,1,0.8\n5,5,0.7\n")
    with pytest.raises(lmm.InputError, match="decimal comma"):
        market_with(tmp_path, curve="maturity,par\n1,2,5\n30,3,1\n")
