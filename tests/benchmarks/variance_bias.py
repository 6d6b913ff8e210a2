"""The bias that the variance's time step leaves in option prices, in percent of the price at the money.

usage: python tests/benchmarks/variance_bias.py

Given a path of v, an option has Black's price, so no rate is simulated. The reference is Fourier inversion.
"""

import numpy as np

import lmm
from lmm.model.fourier import VarianceProfiles, fourier_time_values
from lmm.model.options import time_values
from lmm.simulation.variance_paths import mean_variances

VOL, PATHS = 0.2, 2**20

if __name__ == "__main__":
    print("| κ | η | Years | 2 deviations below | At the money | 2 above |\n|---|---|---|---|---|---|")
    for kappa, eta in ((0.03, 0.6), (1, 1), (0.1, 2)):
        for years in (1, 10):
            process, times = lmm.VarianceProcess(kappa, eta), np.arange(2 * years + 1) / 2
            variance, strikes = VOL**2 * years, np.exp(np.array([-2, 0, 2]) * VOL * years**0.5)
            profile = VarianceProfiles.of(times, np.diff(times)[None])
            exact = fourier_time_values(process, profile, np.array([variance]), np.zeros(3, int), strikes)
            means = np.concatenate([mean_variances(process, times, PATHS // 16, seed).mean(0) for seed in range(16)])
            gaps = (
                100 * (time_values(1, strikes[:, None], np.sqrt(variance * means), "black") - exact[:, None]) / exact[1]
            )
            cells = " | ".join(f"{gap.mean():+.2f} ± {gap.std() / PATHS**0.5:.2f}" for gap in gaps)
            print(f"| {kappa} | {eta} | {years} | {cells} |")
