"""Own shares and per-rate parameters in exports, also after ``at``."""

from types import SimpleNamespace

import pytest

import varstruct
from tests.varstruct.codegen.tools import imported
from varstruct.codegen import TARGETS, Exporter


def module_of(exporter, folder):
    (folder / "exported.py").write_text(exporter.render("python"), "utf-8")
    return imported(folder / "exported.py")


@pytest.mark.parametrize("share", ["1/2", "w/2; w=1"])
def test_an_own_share_without_a_threshold_applies_from_the_start(share, tmp_path):
    exporter = Exporter(varstruct.load(f"damping: 1; own_share: {share}"))
    assert module_of(exporter, tmp_path).own_share(1, 2, [0, 3]).tolist() == [0.5, 0.5]
    assert "\\mathrm{share}(t, T, x) = \\frac{" in exporter.render("latex")
    assert all(exporter.render(target) for target in TARGETS)


def test_latex_prints_an_own_share_of_0():
    scheme = varstruct.load("damping: 1; decorrelation: 2; own_share: w; w=0").at()
    assert r"\displaystyle 0 & \text{if } x > 2" in varstruct.export(scheme, to="latex")


def test_a_per_rate_scheme_keeps_its_rates_apart_after_at(tmp_path):
    parameters = {"tau": 1, "c": 0.5, "k": 0.02}
    scheme = varstruct.Scheme(damping=[1, "c"], breakpoints=["tau"], parameters=parameters, per_rate={"c": "1 - k*T"})
    fixed = scheme.at(k=0.01)
    exporter, rate = Exporter(fixed), SimpleNamespace(fixing=20, tau_min=0.5, tau_max=3)
    assert module_of(exporter, tmp_path).for_rate(rate).V(3) == pytest.approx(1 + 0.8**2 * 2)
    assert "c = 1 - T k" in exporter.render("latex")
    assert str(fixed.per_rate["c"]) == "1 - T/100"


def test_at_leaves_the_closed_forms_of_pieces_after_an_empty_one(tmp_path):
    exporter = Exporter(varstruct.load("freeze").at(tau=1, eps=0.5))
    assert module_of(exporter, tmp_path).V(5) == 2
    assert "_solve(" not in exporter.render("python")


def test_the_commands_help_names_every_target(cli):
    assert "|".join(TARGETS) in cli("export", "--help").out
