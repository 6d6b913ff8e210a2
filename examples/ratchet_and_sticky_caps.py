"""Price a payoff of your own: the ratchet and sticky caplets of Hull, *Options, Futures, and Other Derivatives*.

A flat 5% curve, annual resets, a principal of 100 and a spread of 0.25%. Each caplet's strike depends on the path:
the last fixing plus the spread (ratchet), or the last capped rate plus the spread (sticky).
"""

import numpy as np

import lmm

PRINCIPAL, SPREAD, YEARS = 100, 0.0025, 10

# Hull's factor loadings. Column k applies when k whole periods lie between the next reset and the rate's own.
LOADINGS = {
    1: [[0.155, 0.2064, 0.1721, 0.1722, 0.1525, 0.1415, 0.1298, 0.1381, 0.136, 0.134]],
    2: [
        [0.141, 0.1952, 0.1678, 0.1711, 0.1525, 0.1406, 0.1265, 0.1306, 0.1236, 0.1163],
        [-0.0645, -0.067, -0.0384, -0.0196, 0.0, 0.0161, 0.0289, 0.0448, 0.0565, 0.0665],
    ],
    3: [
        [0.1365, 0.1928, 0.1672, 0.1698, 0.1485, 0.1395, 0.1261, 0.129, 0.1197, 0.1097],
        [-0.0662, -0.0702, -0.0406, -0.0206, 0.0, 0.0169, 0.0306, 0.047, 0.0581, 0.0666],
        [0.0319, 0.0225, 0.0, -0.0198, -0.0347, -0.0163, 0.0, 0.0151, 0.028, 0.0384],
    ],
}
# His prices of the caplets that start in years 1 to 10, by the number of factors.
HULL = {
    "ratchet": {
        1: [0.196, 0.207, 0.201, 0.194, 0.187, 0.18, 0.172, 0.167, 0.16, 0.153],
        2: [0.194, 0.207, 0.205, 0.198, 0.193, 0.189, 0.18, 0.174, 0.168, 0.162],
        3: [0.195, 0.209, 0.21, 0.205, 0.201, 0.193, 0.188, 0.182, 0.175, 0.169],
    },
    "sticky": {
        1: [0.196, 0.336, 0.412, 0.458, 0.484, 0.498, 0.502, 0.501, 0.497, 0.488],
        2: [0.194, 0.334, 0.413, 0.462, 0.492, 0.512, 0.52, 0.523, 0.523, 0.519],
        3: [0.195, 0.336, 0.418, 0.472, 0.506, 0.524, 0.533, 0.537, 0.537, 0.534],
    },
}


def covariances(factors: int) -> lmm.StepCovariances:
    """One step a year. Rate i fixes in year i, so in step k only the rates after k still move."""
    loadings = np.array(LOADINGS[factors])
    matrices = np.zeros((YEARS, YEARS + 1, YEARS + 1))
    for step in range(YEARS):
        live = loadings[:, : YEARS - step]
        matrices[step, step + 1 :, step + 1 :] = live.T @ live
    return lmm.StepCovariances(
        times=np.arange(YEARS + 1.0),
        rate_times=np.arange(YEARS + 2.0),
        forwards=np.full(YEARS + 1, np.expm1(0.05)),
        covariances=matrices,
    )


def caplets(paths, strikes):
    """Deflated payments, one row for each caplet. Rate i is paid at the end of its period."""
    return PRINCIPAL * np.maximum(paths.fixings[1:] - strikes, 0) * paths.deflators[2:]


def ratchet(paths):
    return caplets(paths, paths.fixings[:-1] + SPREAD)


def sticky(paths):
    strikes = [paths.fixings[0]]
    for fixing in paths.fixings[:-1]:
        strikes.append(np.minimum(fixing, strikes[-1]) + SPREAD)
    return caplets(paths, np.array(strikes[1:]))


def prices(factors: int, paths: int = 100_000) -> dict[str, lmm.Estimate]:
    """Euler steps freeze the drift over each year, as Hull does."""
    payoffs = {"ratchet": ratchet, "sticky": sticky}
    return lmm.simulate(covariances(factors), paths=paths, method="euler", payoffs=payoffs).payoffs


if __name__ == "__main__":
    for factors in LOADINGS:
        for name, estimate in prices(factors).items():
            hull = np.array(HULL[name][factors])
            print(f"{name}, {factors} factor{'s' * (factors > 1)}")
            print("  ours ", *(f"{value:.3f}" for value in estimate.value), f" ± {estimate.standard_error.max():.4f}")
            print(
                "  Hull ", *(f"{value:.3f}" for value in hull), f" largest gap {abs(estimate.value - hull).max():.4f}"
            )
