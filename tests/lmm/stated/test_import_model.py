import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import lmm

STORED = Path(__file__).parents[2] / "stored"
KEYS = {
    "curve": '{ file = "curve.csv", kind = "zero", compounding = "annual" }',
    "horizon": 4,
    "shift": 0.01,
    "volatility": "{ a = 0.1, b = 0, c = 0, d = 0.1 }",
    "correlation": '"correlation.csv"',
    "quoted_until": 3,
}
FILES = {
    "curve": "maturity,zero\n1,0.03\n2,0.03\n4,0.03\n",
    "correlation": ",1,2,3\n1,1\n2,0.9,1\n3,0.7,0.8,1\n",
}
INDEFINITE = "fixing,1,2,3\n1,1,0.9,0.7\n2,0.9,1,0.3\n3,0.7,0.3,1\n"  # Rebonato and Jäckel's example
BY_TIME, BY_TIME_LEFT = '{ file = "vols.csv", by = "time" }', '{ file = "vols.csv", by = "time to fixing" }'


@pytest.fixture
def state(tmp_path):
    def write(files=None, **keys):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        lines = (f"{key} = {value}\n" for key, value in (KEYS | keys).items() if value is not None)
        (tmp_path / "model.toml").write_text("".join(lines), encoding="utf-8")
        return tmp_path / "model.toml"

    return write


def totals(model):
    return lmm.step_covariances(model).covariances.sum(axis=0)[1:, 1:]


def test_parameters_and_a_triangle_give_the_covariances_worked_by_hand(state):
    model = lmm.import_model(state())
    assert_allclose(model.forwards, 0.03)
    assert_allclose(totals(model), 0.04 * np.array([[1, 0.9, 0.7], [0.9, 2, 1.6], [0.7, 1.6, 3]]))
    assert model.tau_min == pytest.approx(0.08)  # of the rate from year 2 to 3


@pytest.mark.parametrize(
    ("volatility", "text", "variances"),
    [
        (BY_TIME_LEFT, "term,vol\n1,0.3\n3,0.1\n", [0.09, 0.10, 0.11]),
        (BY_TIME_LEFT, "Our model\n\nterm;vol (%)\n0;30,0\n12M;10,0\n", [0.09, 0.10, 0.11]),
        (BY_TIME, "fixing,0,1,2\n1,30%\n2,20%,10%\n3,10%,20%,30%\n", [0.09, 0.05, 0.14]),
        (BY_TIME, ",1Y,2Y,3Y\n1Y,.3,,\n2Y,.2,.1,\n3Y,.1,.2,.3\n", [0.09, 0.05, 0.14]),
    ],
)
def test_tables_of_volatilities(state, volatility, text, variances):
    assert_allclose(totals(lmm.import_model(state({"vols": text}, volatility=volatility))).diagonal(), variances)


def test_loadings_in_a_workbook_may_hold_the_volatilities_too(state, tmp_path):
    book, loadings = openpyxl.Workbook(), np.array([[0.2, 0.1], [0.2, 0], [0.1, -0.1]])
    book.active.append(["a", "note"])
    sheet = book.create_sheet("factors")
    for row in [["fixing", 1, 2], *np.c_[1:4, loadings].tolist()]:
        sheet.append(row)
    book.save(tmp_path / "model.xlsx")
    model = lmm.import_model(
        state(volatility=None, correlation=None, loadings='{ file = "model.xlsx", sheet = "factors" }')
    )
    assert_allclose(lmm.step_covariances(model).covariances[0, 1:, 1:], loadings @ loadings.T)


def test_an_indefinite_matrix_is_refused_with_its_size_and_repaired_on_request(state, cli, tmp_path):
    file, target = state({"correlation": INDEFINITE}), tmp_path / "model.json"
    done = cli("import-model", file, "-o", target)
    assert (done.status, target.exists()) == (2, False)
    assert "correlation.csv: is not positive semi-definite: its least eigenvalue is -0.00735" in done.err
    done = cli("import-model", file, "-o", target, "--repair-correlation", "--json")
    assert "by up to 0.00598" in done.err and "repaired" in " ".join(done.json["notes"])
    matrix = lmm.load_model(target).correlation(np.arange(1.0, 4))
    assert_allclose(matrix[np.triu_indices(3, 1)], [0.89402, 0.69632, 0.30100], atol=5e-5)  # as they print it


def test_quotes_from_a_file_are_kept_and_a_poor_fit_is_doubted(state):
    keys = {"quoted_until": None, "caplets": '"caplets.csv"', "quotes": '"shifted"', "quote_shift": 0.01}
    model = lmm.import_model(state({"caplets": "expiry,vol\n1,20%\n3,20%\n"}, **keys))
    assert_allclose(lmm.model_vols(model), [0.2, 0.2])
    assert model.tau_min == pytest.approx(0.12)
    with pytest.warns(lmm.ModelWarning, match="misses its 2 quotes by 50.0%"):
        lmm.import_model(state({"caplets": "expiry,vol\n1,40%\n3,40%\n"}, **keys))


def test_backward_looking_rates_with_a_variance_process(state):
    keys = {"rates": '"backward-looking"', "variance_process": "{ kappa = 0.1, eta = 0.5 }", "tenor": '"6M"'}
    keys |= {"correlation": "{ rho_inf = 0.5, beta = 0.1, gamma = 1 }", "volatility": BY_TIME_LEFT}
    model = lmm.import_model(state({"vols": "term,vol\n1,0.3\n4,0.1\n"}, **keys))
    assert model.variance_process == lmm.VarianceProcess(0.1, 0.5)
    assert model.tau_max == pytest.approx(2.5 * 0.01 + 0.09 + 0.09 * 0.5 / 3)


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({}, {"shift": None}, "'shift' is missing"),
        ({}, {"horizn": 3}, "Did you mean 'horizon'"),
        ({}, {"quoted_until": None}, "what a damping must not move"),
        ({}, {"loadings": '"x.csv"'}, "either correlation"),
        ({}, {"volatility": "{ a = 10, b = 0, c = 0, d = 10 }"}, "Write 20% as 0.2"),
        ({}, {"volatility": '"vols.csv"'}, "what the volatilities' times count"),
        ({}, {"horizon": 5}, "correlation.csv: has nothing for the rates that fix in year 4"),
        ({"vols": "u,vol\n1,0.2\n2,0.2\n"}, {"volatility": BY_TIME_LEFT}, "ends at 2 years"),
        ({"vols": "u,vol\n1.5,0.2\n3,0.2\n"}, {"volatility": BY_TIME_LEFT}, "1.5 is not a whole number of periods"),
        (
            {"vols": "T,0,1\n1,.2\n2,.2\n3,.2,.2\n"},
            {"volatility": BY_TIME},
            "at 1 years for the rate that fixes in year 2",
        ),
        ({"correlation": INDEFINITE.replace("2,0.9", "2,0.8")}, {}, "years 1 and 2 is 0.9, unlike its mirror"),
        ({"correlation": INDEFINITE.replace("0.3,1", "x,1")}, {}, "row 4, column 3: 'x' is not a number"),
        ({"correlation": INDEFINITE.replace("fixing", "time to maturity")}, {}, "would change as the rates age"),
        ({"correlation": "1,0.9,0.7\n0.9,1,0.8\n0.7,0.8,1\n"}, {}, "needs a row of headings"),
    ],
)
def test_bad_input_is_named(state, files, keys, message):
    with pytest.raises(lmm.InputError, match=message):
        lmm.import_model(state(files, **keys))


def test_only_a_file_with_tables_gets_the_new_version(state, tmp_path):
    for correlation, version in (('"correlation.csv"', 3), ("{ rho_inf = 0.5, beta = 0.1, gamma = 1 }", 1)):
        model = lmm.import_model(state(correlation=correlation))
        lmm.save_model(model, file := tmp_path / "model.json")
        assert json.loads(file.read_text())["version"] == version
        assert (totals(lmm.load_model(file)) == totals(model)).all()


def test_a_stored_file_of_version_3_still_prices_its_quotes():
    model = lmm.load_model(STORED / "model-3.json")
    assert_allclose(lmm.model_vols(model), [quote.vol for quote in model.quotes])
    assert np.linalg.matrix_rank(model.correlation(model.fixings)) == 3
