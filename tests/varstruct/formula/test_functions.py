"""Each record of a known function is true of that function."""

import numpy as np
import pytest
import sympy
from flint import arb

from varstruct.enclosures.balls import precision
from varstruct.formula.functions import KNOWN
from varstruct.formula.precision import mpf

POINTS = (-2.5, -0.7, -0.2, 0.3, 0.8, 1.4, 3.0)


@pytest.mark.parametrize("known", [known for known in KNOWN.values() if 1 in known.arity], ids=lambda known: known.name)
def test_a_record_agrees_with_sympy(known):
    for a in POINTS:
        try:
            right = complex(known.symbolic(sympy.Float(a, 30)).evalf(30))
        except ValueError:  # erfinv has no complex values
            right = 1j
        with np.errstate(all="ignore"):
            found = float(known.on_arrays(np.float64(a)))
        if right.imag or (known.name == "lower_omega" and a < 1):
            assert np.isnan(found)
            continue
        assert [found, float(known.in_many_digits(mpf(a)))] == pytest.approx([right.real] * 2, rel=1e-12)
        with precision():
            assert float(known.in_balls(arb(a))) == pytest.approx(right.real, rel=1e-14)
        assert not known.domain or known.domain[0] <= a <= known.domain[1]
        assert not known.positive or found > 0
        assert not known.keeps_sign or found * (abs(a) if known.shape == "valley" else a) > 0
        assert not known.parity or known.on_arrays(-a) == pytest.approx(known.parity * found)
        if known.inverses and abs(a) < 1:
            assert a in [pytest.approx(complex(inverse(sympy.Float(found)))) for inverse in known.inverses]
