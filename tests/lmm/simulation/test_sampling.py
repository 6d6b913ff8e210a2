"""The draws, and the standard errors that come from them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import lmm
from lmm.simulation.draws import Draws, Layout, leading_directions
from lmm.simulation.estimates import Tally, tail_shares
from lmm.simulation.normals import CELLS, TAIL_CELLS, Normals, cell_values
from lmm.simulation.sobol import scrambled_net
from tests.lmm.models import flat, paper_like

KINDS = [{"sampling": kind, "antithetic": pairs} for kind in ("random", "sobol") for pairs in (False, True)]
EDGE = stats.norm.isf(TAIL_CELLS / 2 / CELLS)


@pytest.fixture(scope="module")
def normals():
    draws, stream = np.empty((400, 50_001), np.float32), Normals(np.random.SeedSequence(5))
    for row in draws:
        stream.fill(row)
    return draws.ravel()


def test_table_has_the_normal_distribution_and_moments():
    inner = np.sort(cell_values()[TAIL_CELLS:]).astype(float)
    below = (TAIL_CELLS / 2 + np.arange(len(inner) + 1)) / CELLS
    assert max(abs(stats.norm.cdf(inner) - side).max() for side in (below[:-1], below[1:])) < 1e-5
    for power, moment in ((2, 1), (4, 3), (6, 15)):
        tails = 2 * stats.norm.expect(lambda z, power=power: z**power, lb=EDGE)
        assert (inner**power).sum() / CELLS + tails == pytest.approx(moment, rel=1e-6)


def test_draws_are_normal(normals):
    edges = np.concatenate([[-99], np.linspace(-4.5, 4.5, 37), [99]])
    counts = np.histogram(normals, edges)[0]
    assert stats.chisquare(counts, len(normals) * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3


def test_tails_are_normal_and_not_cut_off(normals):
    for tail in (normals[normals > EDGE], -normals[normals < -EDGE]):
        assert stats.binomtest(len(tail), len(normals), stats.norm.sf(EDGE)).pvalue > 1e-3
        assert stats.kstest(tail, stats.truncnorm(EDGE, np.inf).cdf).pvalue > 1e-3
        assert tail.max() > 4.8


def test_neighbouring_draws_are_independent(normals):
    z = normals[:2_000_000]
    for lag in (1, 2, 3, 4, 2048):
        for series in (z, z**2):
            assert abs(np.corrcoef(series[lag:], series[:-lag])[0, 1]) < 4 / np.sqrt(len(z))


def test_sobol_draws_are_independent_standard_normals_across_steps():
    settings, directions = lmm.simulate(flat(), paths=2).settings, leading_directions(np.linspace(0, 5, 51) ** 2)
    draws, out = Draws(settings, Layout(2**14, 512, 2**14), 0, directions), np.empty((50, 2, 2**14), np.float32)
    for step in range(50):
        draws.fill(step, out[step])
    assert_allclose(np.cov(out.reshape(100, -1)), np.eye(100), atol=5 * np.sqrt(2 / 2**14))


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_95_percent_intervals_cover_about_95_percent_of_the_time(kind):
    model = flat(4, rate=0.05, vol=0.3)
    steps, covered = lmm.step_covariances(model), []
    # Rate 1 is lognormal under its own measure, so deflated digitals on it have a closed form.
    digital = model.discounts[2] * stats.norm.sf(np.log(0.06 / 0.05) / 0.3 + 0.15)
    payoffs = {"digital": lambda paths: paths.deflators[2] * (paths.fixings[1] > 0.06)}
    for seed in range(200):
        result = lmm.simulate(steps, paths=700, seed=seed, payoffs=payoffs, threads=1, **kind)
        intervals = result.deflators[-1].interval(), result.payoffs["digital"].interval()
        covered.append([a <= x <= b for (a, b), x in zip(intervals, (model.discounts[-1], digital), strict=True)])
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.05)


def test_sobol_points_and_antithetic_draws_save_variance():
    steps = lmm.step_covariances(paper_like())
    plain, paired, sobol = (lmm.simulate(steps, paths=2**13, **kind) for kind in KINDS[:3])
    assert paired.deflators[-1].standard_error < plain.deflators[-1].standard_error / 1.5
    assert sobol.deflators[-1].standard_error < plain.deflators[-1].standard_error / 6
    assert sobol.tail(0.7).standard_error < plain.tail(0.7).standard_error / 1.5


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("paths", [1, 2, 3, 33, 257, 4099])
def test_any_path_count_works(paths, kind):
    numbers = []
    result = lmm.simulate(flat(3), paths=paths, levels=[0.03], on_block=lambda b: numbers.extend(b.numbers), **kind)
    assert numbers == list(range(paths))
    assert len(set(result.last_fixings)) > 0.99 * paths
    assert np.isfinite(result.deflators[-1].standard_error) == (paths > 1 + kind["antithetic"])
    (row,), tail = result.exceedance, result.tail(0.03)
    assert (tail.value, tail.standard_error) == pytest.approx((row.share, row.standard_error))


@given(st.integers(0, 99), st.sampled_from([1, 2, 8]), st.integers(1, 5), st.integers(9, 100))
def test_tallies_add_up_to_the_textbook_error(seed, replication, per_block, paths):
    values = 1e6 + np.random.default_rng(seed).normal(size=paths)
    first, *rest = np.split(values, range(replication * per_block, paths, replication * per_block))
    estimate = sum((Tally.of(part, replication) for part in rest), Tally.of(first, replication)).estimate()
    groups = np.split(values - values.mean(), range(replication, paths, replication))
    variance = sum(group.sum() ** 2 for group in groups) / (paths**2 - sum(len(group) ** 2 for group in groups))
    assert (estimate.value, estimate.standard_error) == pytest.approx((values.mean(), np.sqrt(variance)))
    if replication == 1:
        assert estimate.standard_error == pytest.approx(stats.sem(values))


def test_tail_shares_by_sorting_equal_those_by_counting():
    values, levels = np.random.default_rng(1).integers(0, 9, 70_001).astype(float), np.array([4, -1, 8, 9.5, 0.5])
    quick, slow = tail_shares(values, levels, 64), Tally.of(values >= levels[:, None], 64).estimate()
    assert_allclose([quick.value, quick.standard_error], [slow.value, slow.standard_error], atol=1e-12)


@pytest.mark.parametrize(("dimensions", "points"), [(32, 2048), (5, 1), (1, 4)])
def test_sobol_points_are_scipys(dimensions, points):
    ours, theirs = np.random.default_rng(3), np.random.default_rng(3)
    for _ in range(2):
        assert (scrambled_net(dimensions, points, ours) == stats.qmc.Sobol(dimensions, rng=theirs).random(points)).all()
