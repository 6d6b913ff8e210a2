"""The surrogate by which the design search steers. Every share that is reported comes from ``simulate`` instead."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lmm.design.annual import Scales, gradient_by_scales, scaled_covariances, year_edges
from lmm.model.drift import drift_weights, spot_drift, state_origins
from lmm.model.factors import principal_components
from lmm.model.model import Model
from lmm.types import Array

Single = NDArray[np.float32]

_BLOCK = 512
_UNTILTED = 0.25  # this share of paths is left alone, which bounds every weight by its inverse
_WIDTH = 0.15  # of the logistic, as a share of the way from today's rate to the level; see ``_widths``
_WIDEST = 0.3
_NEGLIGIBLE = 1e-3  # a path whose slope is below this share of the mean skips the backward pass


@dataclass(frozen=True)
class _Block:
    shared: list[Single]  # for each year, undamped noise of the live rates by path
    own: list[Single]
    leading: Array  # the first factor's draws, years × paths
    weights: Single  # rates × paths: the likelihood ratio until each rate stops


@dataclass(frozen=True)
class _Step:
    drift: Single  # half of the lower triangle of the covariance
    shared: Single
    own: Single
    ito: Single


class BlowUpSurrogate:
    """A differentiable estimate of each rate's blow-up share, for the optimiser.

    It takes annual predictor-corrector steps on fixed draws, with importance sampling on the first factor and a
    logistic in place of the indicator. The gradient is pathwise, by an adjoint pass.
    """

    def __init__(
        self,
        model: Model,
        plain: Array,
        level: float,
        *,
        paths: int,
        seed: np.random.SeedSequence,
        tilt: Array | None = None,
        pool: Executor | None = None,
    ) -> None:
        self._plain, self._map = plain, pool.map if pool else map
        edges = year_edges(model)
        self._first_live = np.searchsorted(model.stop_times, edges[:-1], side="right")
        self._steps_lived = np.searchsorted(edges, model.stop_times)
        # The state is u = log(F + shift) + offset, so that a rate's weight in the drift is logistic(u).
        offset = -state_origins(model.tenor)[:, 0]
        self._start = (np.log(model.forwards + model.shift) + offset).astype(np.float32)[:, None]
        self._level = (np.log(level + model.shift) + offset).astype(np.float32)[:, None]
        spreads = np.sqrt(np.einsum("kii->i", plain))[:, None]
        self._widths = np.clip(_WIDTH * spreads, 1e-3, _WIDEST).astype(np.float32)
        self._tilt = np.zeros(len(plain)) if tilt is None else tilt
        self._roots = [_root(matrix[first:, first:]) for matrix, first in zip(plain, self._first_live, strict=True)]
        self._blocks = list(self._map(self._draw, seed.spawn(-(-paths // _BLOCK))))
        self._paths = _BLOCK * len(self._blocks)

    def _draw(self, seed: np.random.SeedSequence) -> _Block:
        random = np.random.default_rng(seed)
        tilt = self._tilt[:, None]
        leading = random.standard_normal((len(tilt), _BLOCK)) + tilt * (np.arange(_BLOCK) >= _UNTILTED * _BLOCK)
        shared, own = [], []
        for root, first_factor in zip(self._roots, leading, strict=True):
            draws = random.standard_normal((2, len(root), _BLOCK), dtype=np.float32)
            draws[0, 0] = first_factor
            shared.append(root @ draws[0])
            own.append(np.linalg.norm(root, axis=1, keepdims=True) * draws[1])
        log_ratio = np.pad(np.cumsum(tilt * leading - tilt**2 / 2, axis=0), ((1, 0), (0, 0)))
        weights = 1 / (_UNTILTED + (1 - _UNTILTED) * np.exp(log_ratio[self._steps_lived]))
        return _Block(shared, own, leading, weights.astype(np.float32))

    def evaluate(self, scales: Scales) -> "TailRun":
        steps = []
        for year, covariance in enumerate(scaled_covariances(self._plain, scales)):
            live = slice(self._first_live[year], None)
            drift, ito = spot_drift(covariance[live, live])
            parts = drift / 2, scales.shared[year, live, None], scales.own[year, live, None], ito
            steps.append(_Step(*(part.astype(np.float32) for part in parts)))
        ends = self._map(lambda block: self._forward(steps, block.shared, block.own), self._blocks)
        hits = [(1 + np.tanh((end - self._level) / (2 * self._widths))) / 2 for end in ends]
        totals = [(hit * block.weights).sum(axis=1, dtype=float) for hit, block in zip(hits, self._blocks, strict=True)]
        return TailRun(np.sum(totals, axis=0) / self._paths, scales, steps, hits)

    def _forward(self, steps: list[_Step], shared: list[Single], own: list[Single], tape: list | None = None) -> Single:
        state = np.repeat(self._start, shared[0].shape[1], axis=1)
        for step, first, common, private in zip(steps, self._first_live, shared, own, strict=True):
            live = state[first:]
            before = drift_weights(-live)
            half_drift = step.drift @ before
            live += step.shared * common
            live += step.own * private
            live += half_drift + step.ito
            predicted = drift_weights(-live - half_drift)
            live += step.drift @ predicted
            if tape is not None:
                tape.append((before, predicted))
        return state

    def gradient(self, run: "TailRun", by_shares: Array) -> Scales:
        """The derivative of ``by_shares @ run.shares`` by the scales."""
        per_hit = (by_shares[:, None] / self._widths).astype(np.float32)
        slopes = [per_hit * hit * (1 - hit) * block.weights for hit, block in zip(run.hits, self._blocks, strict=True)]
        floor = _NEGLIGIBLE * np.mean([abs(slope).sum(axis=0) for slope in slopes])
        parts = self._map(lambda block, slope: self._backward(run.steps, block, slope, floor), self._blocks, slopes)
        by_covariances, by_shared, by_own = (np.sum(part, axis=0) / self._paths for part in zip(*parts, strict=True))
        through = gradient_by_scales(self._plain, run.scales, by_covariances)
        return Scales(through.shared + by_shared, through.own + by_own)

    def _backward(self, steps: list[_Step], block: _Block, slope: Single, floor: float) -> tuple[Array, Array, Array]:
        kept = np.flatnonzero(abs(slope).sum(axis=0) > floor)
        shared, own = ([noise.take(kept, axis=1) for noise in years] for years in (block.shared, block.own))
        tape: list[tuple[Single, Single]] = []
        self._forward(steps, shared, own, tape)
        by_covariances, (by_shared, by_own) = np.zeros_like(self._plain), np.zeros((2, *self._plain.shape[:2]))
        by_state = slope.take(kept, axis=1)
        for year in reversed(range(len(steps))):
            first, drift, (before, predicted) = self._first_live[year], steps[year].drift, tape[year]
            by_end = by_state[first:]
            by_predictor = drift.T @ by_end * predicted * (1 - predicted)
            by_noise = by_end + by_predictor
            by_half_drift = by_noise + by_predictor
            by_drift = np.tril(by_end @ predicted.T + by_half_drift @ before.T)
            by_covariances[year, first:, first:] = (by_drift - np.diag(by_noise.sum(axis=1))) / 2
            by_shared[year, first:] = np.einsum("ip,ip->i", by_noise, shared[year])
            by_own[year, first:] = np.einsum("ip,ip->i", by_noise, own[year])
            by_state[first:] = by_noise + drift.T @ by_half_drift * before * (1 - before)
        return by_covariances, by_shared, by_own

    def tilt_towards(self, run: "TailRun") -> Array:
        """The mean draw of the first factor on the paths that blow up: the cross-entropy choice of a tilt."""
        emphasis = (run.shares / max(run.shares.max(), 1e-300)) ** 2
        mass = np.concatenate([emphasis @ (h * b.weights) for h, b in zip(run.hits, self._blocks, strict=True)])
        leading = np.hstack([block.leading for block in self._blocks])
        if mass.sum() < 1e-12:
            return self._tilt
        # A cubic in time keeps the sampling noise of single years out of the weights.
        years = np.arange(len(leading))
        return np.polynomial.Polynomial.fit(years, leading @ mass / mass.sum(), min(3, len(years) - 1))(years)


@dataclass(frozen=True)
class TailRun:
    shares: Array  # by rate
    scales: Scales
    steps: list[_Step]
    hits: list[Single]  # for each block, the smoothed indicator by rate and path


def _root(covariance: Array) -> Single:
    """A square root whose first column is the leading factor, pointing up."""
    root = principal_components(covariance)[2][:, ::-1]
    return (root * np.where(root.sum(axis=0) < 0, -1, 1)).astype(np.float32)
