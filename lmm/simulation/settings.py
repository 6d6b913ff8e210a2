"""The choices that, with the covariances, decide a simulation's result."""

from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

from lmm.errors import InputError

Method: TypeAlias = Literal["euler", "pc"]
Sampling: TypeAlias = Literal["sobol", "random"]
Precision: TypeAlias = Literal["mixed", "double"]

DEFAULT_PATHS = 3000
DEFAULT_SEED = 1
DEFAULT_LEVELS = (0.2, 0.7, 1000.0)
DEFAULT_STEPS_PER_YEAR = {"euler": 10, "pc": 2}


@dataclass(frozen=True)
class Settings:
    """See :func:`lmm.simulate` for their meaning."""

    paths: int
    seed: int
    method: Method
    steps_per_year: int | None  # None where the covariances came with their own steps
    sampling: Sampling
    antithetic: bool
    factors: int | None
    precision: Precision
    cap_rates_at: float | None

    def __post_init__(self) -> None:
        for name, least in (("paths", 1), ("seed", 0), ("steps_per_year", 1), ("factors", 1)):
            if getattr(self, name) is not None or name in ("paths", "seed"):
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        for name, choices in (("method", Method), ("sampling", Sampling), ("precision", Precision)):
            if getattr(self, name) not in get_args(choices):
                raise InputError(f"{name} must be {' or '.join(get_args(choices))}, not {getattr(self, name)!r}.")
        cap = self.cap_rates_at
        if cap is not None and not (isinstance(cap, Real) and isfinite(cap)):
            raise InputError(f"cap_rates_at must be a finite rate, such as 0.7 for 70%, not {cap!r}.")

    def __str__(self) -> str:
        steps = self.steps_per_year
        parts = [
            f"{self.paths:,} path{'s' * (self.paths != 1)}",
            f"seed {self.seed}",
            "Euler" if self.method == "euler" else "predictor-corrector",
            steps and f"{steps} step{'s' * (steps != 1)} a year",
            "Sobol sampling" if self.sampling == "sobol" else "pseudo-random sampling",
            self.antithetic and "antithetic",
            self.factors and f"{self.factors} factor{'s' * (self.factors != 1)}",
            self.precision == "double" and "double precision",
            self.cap_rates_at is not None and f"rates capped at {100 * self.cap_rates_at:g}%",
        ]
        return ", ".join(part for part in parts if isinstance(part, str))


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
