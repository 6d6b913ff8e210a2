"""The surrogate by which the design search steers. Every share that is reported comes from ``simulate`` instead."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lmm.design.scales import Scales, gradient_by_scales, scaled_covariances, undamped_deviations
from lmm.design.target import Target
from lmm.machine.blas import one_blas_thread
from lmm.model.annual import rates_by_year, year_edges
from lmm.model.drift import drift_weights, spot_drift, state_origins
from lmm.model.factors import symmetric_root
from lmm.model.model import Model
from lmm.simulation.blow_up import WorstShare
from lmm.simulation.normals import Normals
from lmm.simulation.variance_paths import mean_variances
from lmm.types import Array

T = TypeVar("T")
Single = NDArray[np.float32]

_SCREENED_AT_ONCE = 2048
_BLOCK = 1024
_WIDTH, _WIDEST = 0.15, 0.3  # of the logistic: as a share of the log rate's standard deviation, and at most
_SURELY_KEPT = 2.0  # times the paths that blow up
_NEGLIGIBLE = 1e-2  # a path whose slope is below this share of the mean skips the backward pass


@dataclass(frozen=True)
class PathBlock:
    """Some paths' draws.

    A year's rows are the noise of its live rates, the new driver, any own drivers, and the mean of any stochastic
    variance v. The noise already holds the factor √v.
    """

    noise: list[Single]
    weights: Single  # how many paths each stands for, as a share of all

    def take(self, paths: NDArray[np.intp]) -> "PathBlock":
        return PathBlock([year.take(paths, axis=1) for year in self.noise], self.weights[paths])


@dataclass(frozen=True)
class _Step:
    """One year, as it acts on the state s of `lmm.model.drift`, which falls as a rate rises."""

    half_drift: Single
    ito: Single
    loadings: Single  # 3 × rates × 1


@dataclass(frozen=True)
class SurrogateRun:
    """The smooth shares at some scales, and what their gradient needs."""

    shares: Array  # by year of fixing, or the one share of paths
    scales: Scales
    steps: list[_Step]
    blocks: list[PathBlock]
    heights: list[Single]  # for each block, how far above the level each rate fixes, in widths of the logistic


class BlowUpSurrogate:
    """A differentiable estimate of the blow-up shares, for the optimiser.

    It takes annual predictor-corrector steps on fixed draws, in single precision, with a logistic in place of the
    indicator. Each year's last rate stands for all that fix in that year. The gradient is pathwise, by an adjoint pass.
    """

    def __init__(self, model: Model, plain: Array, target: Target, own_drivers: bool, pool: Executor) -> None:
        self._plain, self._target, self._own_drivers, self._pool = plain, target, own_drivers, pool
        self._process, self._edges = model.variance_process, year_edges(model)
        self._years = rates_by_year(model)
        self._rates = rates = np.cumsum(self._years.sum(axis=1)) - 1
        self._first_live = np.searchsorted(model.stop_times[rates], self._edges[:-1], side="right")
        self._deviations = undamped_deviations(plain)[:, rates]
        origins = state_origins(model.tenor)[rates]
        self._start = (origins - np.log(model.forwards[rates, None] + model.shift)).astype(np.float32)
        self._level = (origins - np.log(target.level + model.shift)).astype(np.float32)
        spreads = np.linalg.norm(self._deviations, axis=0)[:, None]
        self._widths = np.clip(_WIDTH * spreads, 1e-3, _WIDEST).astype(np.float32)
        self._roots = [
            symmetric_root(covariance[np.ix_(rates[first:], rates[first:])]).astype(np.float32)
            for covariance, first in zip(plain, self._first_live, strict=True)
        ]

    def counterparts(self, simulated: WorstShare) -> Array:
        """A real simulation's shares, in the shape of the surrogate's own."""
        if self._target.count == "paths":
            return np.array([simulated.share])
        return (self._years * simulated.by_rate).max(axis=1)

    def screen(self, scales: Scales, paths: int, share: float, seed: np.random.SeedSequence) -> list[PathBlock]:
        """Draw ``paths`` paths, and keep a weighted sample of them that favours those near a blow-up at ``scales``.

        This is importance resampling: a path is kept with a chance that falls with its rank (Horvitz–Thompson).
        ``share`` is about how many blow up.
        """
        steps, seeds = self._steps(scales), seed.spawn(-(-paths // _SCREENED_AT_ONCE))
        chances = np.minimum(_SURELY_KEPT * share * _SCREENED_AT_ONCE / np.arange(1, _SCREENED_AT_ONCE + 1), 1)

        def screened(seed: np.random.SeedSequence) -> PathBlock:
            noise = self._draw(seed)
            ranking = np.argsort(-self._heights(steps, noise).max(axis=0))
            # Systematic sampling: the ranks at which the running sum of the chances passes a whole number.
            passed = np.floor(np.random.default_rng(seed).random() + np.cumsum(chances))
            ranks = np.flatnonzero(np.diff(passed, prepend=0))
            weights = 1 / (chances[ranks] * _SCREENED_AT_ONCE * len(seeds))
            return PathBlock([year.take(ranking[ranks], axis=1) for year in noise], weights.astype(np.float32))

        return _in_even_blocks(self._map(screened, seeds))

    def evaluate(self, scales: Scales, blocks: list[PathBlock], covariances: Array | None = None) -> SurrogateRun:
        steps = self._steps(scales, covariances)
        heights = self._map(lambda block: self._heights(steps, block.noise), blocks)
        totals = [_hits(self._counted(height)) @ block.weights for height, block in zip(heights, blocks, strict=True)]
        return SurrogateRun(np.sum(totals, axis=0, dtype=float), scales, steps, blocks, heights)

    def counted_shares(self, run: SurrogateRun) -> Array:
        """The run's shares with the indicator itself. The logistic lifts them by about a tenth."""
        counts = zip(run.heights, run.blocks, strict=True)
        return np.sum([(self._counted(heights) >= 0) @ block.weights for heights, block in counts], axis=0)

    def gradient(self, run: SurrogateRun, by_shares: Array) -> Array:
        """The derivative of ``by_shares @ run.shares`` by the scales."""
        slopes = []
        for heights, block in zip(run.heights, run.blocks, strict=True):
            counted = self._counted(heights)
            hits = _hits(counted)
            slope = by_shares[:, None] * hits * (1 - hits) * block.weights * (heights == counted) / -self._widths
            slopes.append(slope.astype(np.float32))
        floor = _NEGLIGIBLE * np.hstack(slopes).sum(axis=0).mean()
        parts = self._map(lambda block, slope: self._backward(run.steps, block, slope, floor), run.blocks, slopes)
        by_drift, by_ito, by_loadings = (np.sum(part, axis=0, dtype=float) for part in zip(*parts, strict=True))
        by_covariances = np.zeros_like(self._plain)
        by_covariances[:, self._rates] = by_drift @ self._years / 2
        by_covariances = np.tril(by_covariances)
        by_covariances[:, self._rates, self._rates] -= by_ito / 2
        gradient = gradient_by_scales(self._plain, run.scales, by_covariances)
        by_loadings[1:] *= self._deviations
        gradient[:, :, self._rates] += by_loadings
        return gradient

    def _counted(self, heights: Single) -> Single:
        return heights.max(axis=0, keepdims=True) if self._target.count == "paths" else heights

    def _map(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        return list(self._pool.map(one_blas_thread()(function), *arguments))

    def _draw(self, seed: np.random.SeedSequence) -> list[Single]:
        normals, noise = Normals(seed), []
        for root in self._roots:
            draws = np.empty((len(root) * (1 + self._own_drivers) + 1, _SCREENED_AT_ONCE), np.float32)
            normals.fill(draws)
            draws[: len(root)] = root @ draws[: len(root)]
            noise.append(draws)
        if self._process is None:
            return noise
        variances = mean_variances(self._process, self._edges, _SCREENED_AT_ONCE, seed.spawn(1)[0])
        return [np.vstack([draws * np.sqrt(v), v]) for draws, v in zip(noise, variances, strict=True)]

    def _steps(self, scales: Scales, covariances: Array | None = None) -> list[_Step]:
        covariances = scaled_covariances(self._plain, scales) if covariances is None else covariances
        loadings = np.array(scales)[:, :, self._rates]
        loadings[1:] *= self._deviations
        steps = []
        for year, (covariance, first) in enumerate(zip(covariances, self._first_live, strict=True)):
            drift, ito = (part[self._rates[first:]] for part in spot_drift(covariance))
            parts = drift @ self._years[first:].T / 2, ito, loadings[:, year, first:, None]
            steps.append(_Step(*(part.astype(np.float32) for part in parts)))
        return steps

    def _heights(self, steps: list[_Step], noise: list[Single], tape: list[Any] | None = None) -> Single:
        state = np.repeat(self._start, noise[0].shape[1], axis=1)
        for step, first, draws in zip(steps, self._first_live, noise, strict=True):
            live, v = state[first:], self._variance(draws)
            before = drift_weights(live, v=v)
            half_drift = step.half_drift @ before
            live -= half_drift
            live -= step.ito * v
            for loading, driver in zip(step.loadings, self._drivers(draws, len(live)), strict=False):
                live -= loading * driver
            predicted = np.subtract(live, half_drift, out=half_drift)
            live -= step.half_drift @ drift_weights(predicted, out=predicted, v=v)
            if tape is not None:
                tape.append((before, predicted))
        return (self._level - state) / self._widths

    def _variance(self, draws: Single) -> Single | float:
        return 1.0 if self._process is None else draws[-1]

    def _drivers(self, draws: Single, rates: int) -> list[Single]:
        """What each of the three scales multiplies."""
        return [draws[:rates], draws[rates : rates + 1], draws[rates + 1 : 2 * rates + 1]][: 2 + self._own_drivers]

    def _backward(self, steps: list[_Step], block: PathBlock, slope: Single, floor: float) -> tuple[Array, ...]:
        """The gradients by each year's half drift, Itô term and loadings, given ``slope`` by the final state."""
        paths = np.flatnonzero(slope.sum(axis=0) < floor)
        noise, by_state = block.take(paths).noise, slope.take(paths, axis=1)
        tape: list[tuple[Single, Single]] = []
        self._heights(steps, noise, tape)
        by_drift, by_ito = np.zeros((*self._deviations.shape, len(self._rates))), np.zeros(self._deviations.shape)
        by_loadings = np.zeros((3, *self._deviations.shape))
        for year in reversed(range(len(steps))):
            first, half_drift, (before, predicted) = self._first_live[year], steps[year].half_drift, tape[year]
            by_end, v = by_state[first:], self._variance(noise[year])
            by_predictor = half_drift.T @ by_end * _weight_slopes(predicted, v)
            by_noise = by_end + by_predictor
            by_half = by_noise + by_predictor
            by_drift[year, first:, first:] = -(by_end @ predicted.T + by_half @ before.T)
            by_ito[year, first:] = -(by_noise * v).sum(axis=1)
            for by_loading, driver in zip(by_loadings, self._drivers(noise[year], len(by_end)), strict=False):
                by_loading[year, first:] = -np.vecdot(by_noise, driver)
            by_state[first:] = by_noise + half_drift.T @ by_half * _weight_slopes(before, v)
        return by_drift, by_ito, by_loadings


def _in_even_blocks(parts: list[PathBlock]) -> list[PathBlock]:
    """The same paths, regrouped. The parts are emptied year by year, so that the draws are not held twice."""
    weights = np.concatenate([part.weights for part in parts])
    groups = np.array_split(np.arange(len(weights)), 2 * -(-len(weights) // (2 * _BLOCK)))
    blocks = [PathBlock([], weights[group]) for group in groups]
    while parts[0].noise:
        year = np.hstack([part.noise.pop(0) for part in parts])
        for block, group in zip(blocks, groups, strict=True):
            block.noise.append(year.take(group, axis=1))
    return blocks


def _hits(heights: Single) -> Single:
    """The logistic that stands in for "at or above the level"."""
    return (1 + np.tanh(heights / 2)) / 2


def _weight_slopes(weights: Single, v: Single | float) -> Single:
    """How fast the drift weights v w fall as the state rises: v w (1 − w)."""
    return weights * (1 - weights / np.asarray(v, np.float32).clip(min=1e-30))
