"""One written claim, decided in this process and without the claims that come with the scheme."""

from functools import cache

import varstruct
from varstruct.scheme.regimes import regimes, regimes_beyond
from varstruct.verification.claims.written import read_claims
from varstruct.verification.decision import decide

load = cache(varstruct.load)


def check(scheme, formula, key="", routes=("algebra", "sampling")):
    scheme = load(scheme)
    (claim,) = read_claims({key: formula}, scheme)
    return decide(claim, regimes(scheme) + regimes_beyond(scheme, regimes(scheme)), routes, None)
