import runpy
from pathlib import Path

import pytest

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "ratchet_and_sticky_caps.py"))


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_ratchet_and_sticky_caplets_match_hulls_tables(factors):
    """Hull's own sampling error and rounding come to 0.005."""
    for name, estimate in EXAMPLE["prices"](factors).items():
        assert (abs(estimate.value - EXAMPLE["HULL"][name][factors]) < 0.005 + 3 * estimate.standard_error).all()
