import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lmm
from lmm.io.covariance_file import load_covariances, save_covariances

STORED = Path(__file__).parents[2] / "stored"
STEPS = lmm.StepCovariances(
    times=np.array([0.0, 1, 2]),
    rate_times=np.array([0.0, 1, 2, 3]),
    forwards=np.array([0.01, -0.002, 0.03]),
    covariances=np.array([[[0, 0, 0], [0, 0.04, 0.05], [0, 0.05, 0.09]], [[0, 0, 0], [0, 0, 0], [0, 0, 1 / 3]]]),
    shift=0.02,
)


@pytest.fixture
def model_file(tmp_path):
    model = lmm.Model(
        np.arange(7.0),
        np.full(6, 0.03),
        lmm.Rebonato(0, 0, 0, 1, 0.5),
        lmm.SchoenmakersCoffey(0.1, 0, 0.5),
        quotes=(lmm.Quote("caplet", 2, 1, 0.5),),
        long_end="flat at 3%",
    )
    lmm.save_model(model, tmp_path / "model.json")
    return tmp_path / "model.json"


def test_the_arrays_hold_the_damped_variances(cli, model_file, tmp_path):
    done = cli(
        "covariances", model_file, "--scheme", "step", "--set", "tau=1", "--steps-per-year", 2, "-o", tmp_path / "s.npz"
    )
    assert done.status == 0 and not done.err and "Long end: flat at 3%" in done.out
    with np.load(tmp_path / "s.npz") as arrays:
        assert arrays["times"].tolist() == (np.arange(11) / 2).tolist() and arrays["shift"].shape == ()
        assert arrays["covariances"].shape == (10, 6, 6) and not arrays["covariances"][2:, :2].any()
        assert arrays["covariances"].sum(axis=0).diagonal() == pytest.approx([0, 0.25, 0.5, 0.75, 1, 1 + 0.25 / 4])
        assert "tau = 1\n" in json.loads(str(arrays["about"]))["provenance"]["scheme"]


def test_moved_quotes_are_warned_of(cli, model_file, tmp_path):
    done = cli("covariances", model_file, "--scheme", "step", "--set", "tau=0.25", "-o", tmp_path / "s.npz", "--json")
    assert "caplet 2y" in done.err
    assert done.json["moved_quotes"] == [{"quote": "caplet 2y", "relative_change": pytest.approx(0.625**0.5 - 1)}]


@pytest.mark.parametrize("rank", [2, 6])
def test_roots_keep_each_variance_and_report_the_correlation_lost(cli, model_file, tmp_path, rank):
    lost = cli("covariances", model_file, "--rank", rank, "-o", tmp_path / "s.csv", "--json").json["correlation_lost"]
    table = np.loadtxt(tmp_path / "s.csv", delimiter=",", skiprows=1)
    covariances, roots = table[:, 4:10].reshape(5, 6, 6), table[:, 10:].reshape(5, 6, rank)
    change = roots @ roots.transpose(0, 2, 1) - covariances
    assert abs(change.diagonal(axis1=1, axis2=2)).max() < 1e-14
    assert abs(change).max() / 0.25 == pytest.approx(lost, abs=1e-12) and (lost > 0) == (rank == 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "s.txt"], ".npz or .csv"),
        (["-o", "s.npz", "--rank", 7], "from 1 to the model's 6 rates"),
        (["-o", "s.npz", "--steps-per-year", 0], "steps per year"),
        (["-o", "s.npz", "--set", "tau=1"], "--scheme"),
    ],
)
def test_bad_requests_write_nothing(cli, model_file, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = cli("covariances", model_file, *arguments)
    assert done.status == 2 and message in done.err and list(tmp_path.iterdir()) == [model_file]


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
def test_new_and_stored_files_give_back_the_same_numbers(suffix, tmp_path):
    save_covariances(STEPS, tmp_path / f"s{suffix}", roots=np.ones((2, 3, 1)))
    for path in (tmp_path / f"s{suffix}", STORED / f"covariances-1{suffix}"):
        np.testing.assert_equal(vars(load_covariances(path)), vars(STEPS))


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("s.npz", lambda data: data[:-40], "cut short"),
        ("s.npz", lambda data: b"", "cut short"),
        ("s.csv", lambda data: data[: len(data) // 2], "cut short"),
        ("s.csv", lambda data: data.replace(b"0.09", b"0.08"), "were changed"),
        ("s.csv.json", lambda data: data.replace(b"0.03", b"0.04"), "were changed"),
        ("s.csv.json", lambda data: data.replace(b'version": 1', b'version": 99'), "Upgrade"),
        ("s.csv.json", lambda data: b"[]", "not a file of step covariances"),
    ],
)
def test_a_damaged_file_is_refused(file, change, message, tmp_path):
    path = tmp_path / file.removesuffix(".json")
    save_covariances(STEPS, path)
    (tmp_path / file).write_bytes(change((tmp_path / file).read_bytes()))
    with pytest.raises(lmm.InputError, match=message):
        load_covariances(path)


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
@pytest.mark.parametrize(("payments", "version"), [(1, 1), (2, 2)])
def test_the_fixed_leg_is_kept_in_the_least_version_that_holds_it(suffix, payments, version, tmp_path):
    files = save_covariances(replace(STEPS, fixed_payments_per_year=payments), tmp_path / f"s{suffix}")
    assert load_covariances(files[0]).fixed_payments_per_year == payments
    with files[-1].open("rb") as file:
        about = json.loads(file.read() if suffix == ".csv" else str(np.load(file)["about"]))
    assert about["format_version"] == version


def test_an_edited_fixed_leg_is_noticed(tmp_path):
    table, side_car = save_covariances(replace(STEPS, fixed_payments_per_year=2), tmp_path / "s.csv")
    side_car.write_text(json.dumps(json.loads(side_car.read_text()) | {"fixed_payments_per_year": 4}))
    with pytest.raises(lmm.InputError, match="were changed"):
        load_covariances(table)
