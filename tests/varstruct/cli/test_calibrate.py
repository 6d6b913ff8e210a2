import shutil
from pathlib import Path

import pytest

import lmm

EXAMPLE = Path(__file__).parents[3] / "examples" / "market"


def test_json_lists_each_quote_in_the_markets_convention(cli, tmp_path):
    run = cli("calibrate", EXAMPLE / "market.toml", "-o", tmp_path / "model.json", "--json")
    first = run.json["swaptions"][0]
    assert (run.status, run.json["caplets"], len(run.json["left_out"])) == (0, [], 6)
    assert (first["expiry"], first["tenor"], first["market"]) == (1, 1, 0.00478)
    assert first["model"] == pytest.approx(0.00478, rel=0.02)
    assert run.json["long_end"] == lmm.load_model(tmp_path / "model.json").long_end


def test_the_summary_says_what_was_done(cli):
    options = "--horizon 20 --tenor 6M --extrapolation smith-wilson --long-end 0.033 --last-liquid-point 15 --details"
    run = cli("calibrate", EXAMPLE, *options.split(), "--correlation", "eta1=0.1,eta2=0,rho_inf=0.5")
    for part in ("basis points", "40 forward-looking", "beyond 15 years", "Own fit", "RMSE (bp)", "swaption 20y×30y"):
        assert part in run.out


@pytest.mark.filterwarnings("default::lmm.ModelWarning")
def test_a_fit_that_did_not_converge_is_reported(cli, monkeypatch):
    monkeypatch.setattr("lmm.calibration.joint.MAX_EVALUATIONS", 2)
    run = cli("calibrate", "paper", "--json")
    assert (run.status, run.json["converged"]) == (1, False)
    assert "did not converge" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.toml", "no such file"),
        ("curve.csv", "Name it in a market file"),
        ("paper --method best", "'joint' or 'paper'"),
        ("paper --tenor 1M", "annual, semi-annual or quarterly"),
        ("paper --horizon 10.5", "whole periods"),
        ("paper --horizon 1000", "less than or equal to 200"),
        ("paper --shift 3", "as a decimal"),
        ("paper --long-end 1.65", "as a decimal"),
        ("paper --correlation 0.9", "write it as in"),
        ("paper --correlation eta1=1,eta2=0,rho_inf=0.9", "eta1 + eta2"),
        ("paper -o absent/model.json", "does not exist"),
        ("market.toml -o curve.csv", "one of the market's own files"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, monkeypatch, arguments, message):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    run = cli("calibrate", *arguments.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
