"""Integrate φ′ = slope(t, φ) from φ(0) = 0, one smooth branch at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import DOP853, OdeSolution

from varstruct.arrays import Array
from varstruct.errors import SchemeError

Signs = tuple[bool, ...]

MAX_KINKS = 500
_MAX_STEPS = 20_000
_LEAST_STEPS = 64  # so that a short burst of volatility is not stepped over
_LOOKS_PER_STEP = 32
_LARGEST = 1e100
_UNBOUNDED = 1e8  # of t φ′/(1 + φ): what is left until the singularity is then below 1e-8 of t


@dataclass(frozen=True, eq=False)
class Trajectory:
    """φ from 0 until ``end``. Call it with times."""

    solution: OdeSolution
    kinks: tuple[float, ...]
    end: float
    explodes: bool  # at ``end``, which then comes before the horizon

    def __call__(self, t: ArrayLike) -> Array:
        t = np.asarray(t, dtype=float)
        if not ((t >= 0) & (self.explodes | (t <= self.end))).all():
            raise SchemeError(f"φ is known for times from 0 to {self.end:g}. For later ones, raise the horizon.")
        values = self.solution(np.minimum(t, self.end).ravel())[0].reshape(t.shape)
        return np.where(self.explodes & (t >= self.end), np.inf, values)


def integrate(
    slope: Callable[[float, float, Signs], float],
    signs: Callable[[Array, Array], NDArray[np.bool_]],
    horizon: float,
    *,
    rtol: float = 1e-12,
    atol: float = 1e-18,
) -> Trajectory:
    """``signs(t, φ)`` has a row for each switch, and ``slope`` is smooth for as long as they keep their values."""
    times, parts, kinks = [0.0], [], []
    t, phi = 0.0, 0.0
    with np.errstate(all="ignore"):
        while t < horizon:
            held = _signs_at(signs, t, phi)
            rate = _on_branch(slope, signs, held)
            if not np.isfinite(rate(t, [phi])[0]):
                raise _not_real(t, phi)
            solver = DOP853(rate, t, [phi], horizon, rtol=rtol, atol=atol, max_step=horizon / _LEAST_STEPS)
            kink = None
            while kink is None and solver.status == "running":
                solver.step()
                steepness = solver.t * solver.f[0] / (1 + abs(solver.y[0]))
                if solver.status == "failed" or solver.y[0] > _LARGEST or len(parts) > _MAX_STEPS:
                    if not steepness > _UNBOUNDED:
                        raise _given_up(t, phi, len(parts))
                    return Trajectory(OdeSolution(times, parts), tuple(kinks), t, explodes=True)
                parts.append(solver.dense_output())
                kink = _first_change(signs, held, parts[-1], t, solver.t)
                t = solver.t if kink is None else kink
                phi = float(parts[-1](t)[0])
                times.append(t)
            if kink is not None and horizon * 1e-12 < kink < horizon:
                kinks.append(kink)
            if len(kinks) > MAX_KINKS:
                raise SchemeError(
                    f"λ changes branch more than {MAX_KINKS} times by t = {t:.6g}. If each branch pushes φ into "
                    "the other, the equation has no solution: replace the jump by a steep ramp."
                )
    return Trajectory(OdeSolution(times, parts), tuple(kinks), horizon, explodes=False)


def _signs_at(signs: Callable, t: float, phi: float) -> Signs:
    return tuple(signs(np.array([t]), np.array([phi]))[:, 0].tolist())


def _on_branch(slope: Callable, signs: Callable, held: Signs) -> Callable:
    def rate(t: float, state: Array) -> list[float]:
        phi = state[0]
        value = slope(t, phi, held)
        # A step looks a little past the kink, where the held branch may not be real.
        return [value if np.isfinite(value) else slope(t, phi, _signs_at(signs, t, phi))]

    return rate


def _first_change(signs: Callable, held: Signs, path: Callable, start: float, end: float) -> float | None:
    """The first time in (start, end] at which a switch has changed its sign, to the last bit."""
    found = None
    while held and end - start > np.spacing(end) + 1e-30:
        looks = np.linspace(start, end, _LOOKS_PER_STEP + 1)
        changed = (signs(looks, path(looks)[0]) != np.array(held)[:, None]).any(axis=0)
        changed &= looks > start
        if not changed.any():
            break
        start, end = looks[changed.argmax() - 1 : changed.argmax() + 1]
        found = float(end)
    return found


def _not_real(t: float, phi: float) -> SchemeError:
    return SchemeError(
        f"λ is not a finite real number at t = {t:.6g}, φ = {phi:.6g}, which the solution reaches. "
        "Bound it with min or max, or take a shorter horizon."
    )


def _given_up(t: float, phi: float, steps: int) -> SchemeError:
    if steps > _MAX_STEPS:
        return SchemeError(f"λ varies too fast to follow: {_MAX_STEPS} steps reached only t = {t:.6g}. Smooth it.")
    if phi > _LARGEST / 1e3:
        return SchemeError(f"φ passes {_LARGEST:g} at t = {t:.6g}, too large to follow. Take a shorter horizon.")
    return _not_real(t, phi)
