"""A sample of the generated schemes. ``python -m tests.varstruct.derivation.generated`` runs a thousand."""

import math
from dataclasses import replace

import pytest

from tests.varstruct.derivation.generated import faults, generate, outcome
from tests.varstruct.references import derived

QUICK = [2, 3, 5, 12, 14, 15, 16, 17, 21, 22, 23, 32]


@pytest.mark.parametrize("seed", QUICK)
def test_a_generated_scheme_has_the_values_of_its_definition(seed):
    assert outcome(seed, math.inf) in {("right", ""), ("numerical only", "")}, generate(seed).text


def test_the_comparison_sees_a_small_error():
    made = generate(QUICK[0])
    other = replace(made, formulas=[f"({formula})*1.0000001" for formula in made.formulas])
    assert next(faults(other, derived(made.text)))
