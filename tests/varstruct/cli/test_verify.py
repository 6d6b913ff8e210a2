import runpy
from pathlib import Path

import varstruct

FILE = """
damping = ["1", "exp(-(x - tau)/tau)"]
breakpoints = ["tau"]

[parameters]
tau = 0.9551

[claims]
V = ["y", "tau + tau/2*log(2*y/tau - 1)"]
tau1 = "tau"
"it only damps" = "V(y) <= y"
"""


def test_a_files_claims_are_checked_by_all_routes(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(FILE)
    run = cli("verify", tmp_path / "mine.toml", "--json")
    assert (run.status, run.json["summary"]) == (0, "10 proved, 3 sampled")
    assert {route for check in run.json["checks"] for route in check["routes"]} == {
        "algebra",
        "sampling",
        "ode",
        "simulation",
    }


def test_a_refuted_claim_gives_status_1_and_its_counterexample(cli):
    run = cli("verify", "exponential", "--route", "sampling", "--claim", "V(y) = y", "--set", "tau=2")
    assert run.status == 1
    assert "At y = 3, tau = 2, the left side is 2.6931472 and the right side is 3.0." in run.out


def test_bad_input_gives_status_2(cli):
    for options in (["--claim", "V(y"], ["--route", "guess"], ["--budget", "0"]):
        assert cli("verify", "undamped", *options).status == 2


def test_the_example_proves_the_print_and_refutes_the_slips(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "check_freeze_algebra.py"))
    verdicts = [
        line.split()[0] for line in capsys.readouterr().out.splitlines() if line.startswith("  ") and line[2] != " "
    ]
    assert verdicts == ["proved"] * 8 + ["refuted"] * 2


def test_a_claim_that_no_chosen_route_can_check_is_never_dropped(cli):
    run = cli("verify", "exponential", "--route", "simulation", "--claim", "V(y) = 2*y")
    assert run.status == 2 and "Add --route algebra" in run.err
    result = varstruct.verify("undamped", routes=["simulation"], claims={"V": "2*y"})
    assert [(check.source, check.verdict) for check in result] == [("derivation", "sampled"), ("user", "undecided")]
