"""Markets whose smiles a known model made. Run as a module, this writes the quotes of examples/smiles."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import lmm

EXAMPLE = Path(__file__).parents[2] / "examples" / "smiles"
SHIFT, PROCESS = 0.04, lmm.VarianceProcess(kappa=0.15, eta=0.7)
OFFSETS = (-0.02, -0.01, -0.005, 0.0, 0.005, 0.01, 0.02)
CURVE = lmm.CurvePoints("zero", (1.0, 5.0, 10.0, 20.0, 50.0), (0.024, 0.026, 0.028, 0.029, 0.028))


def true_model(shift=SHIFT, process=PROCESS, convention="normal", quote_shift=0.0, **settings):
    """On `CURVE`, with normal volatilities of about 0.9% at any shift."""
    bare = lmm.Market(CURVE, (lmm.Quote("caplet", 1, 1, 0.01),), "normal")
    model, level = (
        lmm.calibrate(bare, correlation={"rho_inf": 0.5, "beta": 0.1, "gamma": 0.5}, **settings).model,
        0.01 / (0.028 + shift),
    )
    shape = lmm.Rebonato(0.1 * level, 0.15 * level, 0, 0.3, 0.85 * level)
    changes = {"convention": convention, "quote_shift": quote_shift, "quotes": (), "provenance": {}}
    return replace(model, volatility=shape, shift=shift, variance_process=process, **changes)


def market_of(model, expiries=(2, 5, 10, 15), tenors=(2, 10), offsets=OFFSETS):
    """A market that has nothing but the model's smiles."""
    points = list(product(expiries, tenors, offsets))
    vols = lmm.model_vols(model, [lmm.Quote("swaption", e, n, 0) for e, n, _ in points], offsets=[p[2] for p in points])
    smiles = tuple(lmm.SmileQuote(e, n, vol, offset=k) for (e, n, k), vol in zip(points, vols.tolist(), strict=True))
    settings = {"horizon": model.rate_times[-1], "tenor": model.accruals[0]}
    return lmm.Market(
        CURVE, (), model.convention, model.quote_shift, model.backward_looking, settings=settings, smiles=smiles
    )


def write_market(folder, model, expiries, tenors, offsets):
    """The curve, and the smiles as a grid of normal volatilities rounded to 0.1 bp."""
    points = (f"{years:g}Y,{100 * rate:g}" for years, rate in zip(CURVE.maturities, CURVE.values, strict=True))
    (folder / "curve.csv").write_text("\n".join(["Synthetic zero rates", "Term,Zero rate (%)", *points, ""]))
    vols = np.reshape([quote.vol for quote in market_of(model, expiries, tenors, offsets).smiles], (-1, len(offsets)))
    heading = ",".join(["Expiry", "Tenor", *(f"{1e4 * offset:+g}bp" if offset else "ATM" for offset in offsets)])
    rows = [
        f"{expiry}Y,{tenor}Y," + ",".join(f"{1e4 * vol:.1f}" for vol in row)
        for (expiry, tenor), row in zip(product(expiries, tenors), vols, strict=True)
    ]
    (folder / "smiles.csv").write_text("\n".join(["Synthetic normal volatilities in bp", heading, *rows, ""]))


if __name__ == "__main__":
    write_market(EXAMPLE, true_model(), (1, 2, 5, 7, 10, 15, 20), (2, 5, 10), OFFSETS)
