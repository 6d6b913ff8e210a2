"""Scenario files: the deflator, the current rate and bond prices, per path and date."""

from lmm.scenarios.scenario_file import Scenarios, load_scenarios, write_scenarios

__all__ = ["Scenarios", "load_scenarios", "write_scenarios"]
