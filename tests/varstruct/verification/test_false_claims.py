import pytest

from tests.varstruct.verification.claims import check
from tests.varstruct.verification.false_claims import false_claim


@pytest.mark.parametrize("seed", range(8))
def test_a_claim_that_is_false_by_construction_is_refuted_and_never_proved(seed):
    """By each route alone, so that no sample can cover up a false proof."""
    claim = false_claim(seed)
    verdicts = [check(claim.scheme, claim.text, routes=[route]).verdict for route in ("sampling", "algebra")]
    assert verdicts == ["refuted", "undecided"]
