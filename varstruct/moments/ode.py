"""Integrate φ′ = slope(t, φ) from φ(0) = 0, one smooth branch at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import DOP853, OdeSolution

from varstruct.errors import SchemeError
from varstruct.formula.functions import Array

Signs = tuple[bool, ...]

MAX_KINKS = 500
_CHATTER = 20
_MAX_STEPS = 10_000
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
    times, phi = [0.0], 0.0
    parts: list[Callable] = []
    kinks: list[float] = []
    with np.errstate(all="ignore"):
        while times[-1] < horizon:
            held = _signs_at(signs, times[-1], phi)
            rate = _on_branch(slope, signs, held)
            if not np.isfinite(rate(times[-1], [phi])[0]):
                raise _not_real(times[-1], phi)
            solver = DOP853(rate, times[-1], [phi], horizon, rtol=rtol, atol=atol, max_step=horizon / _LEAST_STEPS)
            kink = None
            while kink is None and solver.status == "running":
                bounded = _advance(solver, rtol, len(parts))
                parts.append(solver.dense_output())
                kink = _first_change(signs, held, parts[-1], times[-1], solver.t)
                times.append(solver.t if kink is None else kink)
                if kink is None and not bounded:
                    return Trajectory(OdeSolution(times, parts), tuple(kinks), times[-1], explodes=True)
            phi = float(parts[-1](times[-1])[0])
            if kink is not None and kink < horizon:
                kinks.append(kink)
                _refuse_chatter(kinks, horizon)
    return Trajectory(
        OdeSolution(times, parts), tuple(k for k in kinks if k > horizon * 1e-12), horizon, explodes=False
    )


def _advance(solver: DOP853, rtol: float, steps: int) -> bool:
    """Take a step. False if the solution ends here, with a slope that grows without bound."""
    solver.step()
    t, phi = solver.t, solver.y[0]
    steepness = t * solver.f[0] / (1 + abs(phi))
    if steepness > _UNBOUNDED:
        return False
    # Near a singularity the rounding of t alone moves φ by this much, so asking for more would only stall.
    solver.rtol = max(rtol, 1e-14 * steepness)
    if steps >= _MAX_STEPS:
        raise SchemeError(f"λ varies too fast to follow: {_MAX_STEPS} steps reached only t = {t:.6g}. Smooth it.")
    if phi >= _LARGEST:
        raise SchemeError(f"φ passes {_LARGEST:g} at t = {t:.6g}, too large to follow. Take a shorter horizon.")
    if solver.status == "failed":
        raise _not_real(t, phi)
    return True


def _refuse_chatter(kinks: list[float], horizon: float) -> None:
    if len(kinks) > _CHATTER and kinks[-1] - kinks[-_CHATTER] < 1e-9 * horizon:
        raise SchemeError(
            f"from t = {round(kinks[-1], 9):.6g} on, each branch of λ pushes φ into the other, "
            "so the equation has no solution. Replace the jump by a steep ramp."
        )
    if len(kinks) > MAX_KINKS:
        raise SchemeError(f"λ changes branch more than {MAX_KINKS} times by t = {kinks[-1]:.6g}. Smooth it.")


def _signs_at(signs: Callable, t: float, phi: float) -> Signs:
    return tuple(signs(np.array([t]), np.array([phi]))[:, 0].tolist())


def _on_branch(slope: Callable, signs: Callable, held: Signs) -> Callable:
    def rate(t: float, state: Array) -> list[float]:
        phi = state[0]
        value = slope(t, phi, held)
        # A step looks a little past the kink, where the held branch may not be real.
        return [value if np.isfinite(value) else slope(t, phi, _signs_at(signs, t, phi))]

    return rate


def _first_change(signs: Callable, held: Signs, solution: Callable, start: float, end: float) -> float | None:
    """The first time in (start, end] at which a switch has changed its sign, to the last bit."""
    found = None
    while held and end - start > np.spacing(end) + 1e-30:
        looks = np.linspace(start, end, _LOOKS_PER_STEP + 1)
        changed = (signs(looks, solution(looks)[0]) != np.array(held)[:, None]).any(axis=0)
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
