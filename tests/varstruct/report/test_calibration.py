import pytest

import lmm
from tests.lmm.market.writing import market_with
from tests.varstruct.report.browser import open_page
from varstruct.report.calibration import calibration_report


def test_the_page_shows_what_was_read_and_keeps_a_users_text_as_text(tmp_path):
    curve = "term,<script>x</script>,type,par\n6M,a,deposit,2\n6x12,a,FRA,2.5\n20Y,b,swap,3\n"
    market = market_with(tmp_path, 'name = "<b>$1$</b>"', curve=curve, caplets="expiry,vol\n0.5,31\n1,30\n2,29\n")
    fit = lmm.calibrate(market, horizon=30, extrapolation="smith-wilson", long_end=0.033)
    (tmp_path / "page.html").write_text(calibration_report(fit, ["a <i>doubt</i>"]), encoding="utf-8")
    with open_page(tmp_path / "page.html", width=500) as page:
        text = page.find_element("tag name", "main").get_attribute("textContent")
        assert len(page.find_elements("css selector", "figure > svg")) == 7
        assert not page.find_elements("css selector", "script, h1 b, #verdict i")
    for part in ("<b>$1$</b>", "a <i>doubt</i>", "2.5000%", "from 0.5 years", "solvency-2027", "caplet 0.5y"):
        assert part in text


@pytest.mark.filterwarnings("default::lmm.ModelWarning")
def test_the_command_puts_the_readers_warnings_on_the_page(cli, tmp_path):
    with pytest.warns(lmm.ModelWarning):
        market_with(tmp_path, curve="term,zero\n1,0.02\n10,0.11\n")
    run = cli("calibrate", tmp_path, "--horizon", "10", "--report", tmp_path / "fit.html", "--json")
    assert (run.status, run.json["converged"]) == (0, True)
    assert "may be in percent" in run.err
    assert "may be in percent" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "End its name with .html" in cli("calibrate", tmp_path, "--report", tmp_path / "curve.csv").err
