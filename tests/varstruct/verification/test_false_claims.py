import pytest

from tests.varstruct.verification.false_claims import false_claim, verdicts


@pytest.mark.parametrize("seed", range(12))
def test_a_claim_that_is_false_by_construction_is_refuted_and_never_proved(seed):
    assert verdicts(false_claim(seed)) == ("refuted", "undecided")
