"""What a design search returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import lmm
from lmm.design.costs import SwaptionWeights
from lmm.io.files import check_writable, write_file
from lmm.simulation.blow_up import WorstShare
from lmm.types import FilePath, Progress
from varstruct.scheme import Scheme


@dataclass(frozen=True, eq=False)
class Design:
    """A scheme, and the evidence on it. If ``reached`` is false, the scheme is the nearest miss."""

    scheme: Scheme
    model: lmm.Model
    method: str  # in words
    target_share: float | None  # None for a view without a target
    confirmed: WorstShare  # on paths that had no part in the search
    confirmations: int  # sets of fresh paths drawn; all but the last sent the search back to work
    undamped: WorstShare
    distortion: float
    weights: SwaptionWeights | None
    seed: int
    obstacles: tuple[str, ...]  # why the target is out of reach

    @property
    def reached(self) -> bool:
        return not self.obstacles

    def save(self, path: FilePath) -> None:
        """Write the scheme file."""
        write_file(path, self.scheme.to_toml())

    def save_report(
        self, path: FilePath, *, compare: Mapping[str, Scheme] | None = None, progress: Progress | None = None
    ) -> None:
        """Search again for other targets, try the alternatives, and write the comparison as an HTML page."""
        from varstruct.report.design import design_report  # it builds on this module

        check_writable(path)
        write_file(path, design_report(self, compare or {}, progress))

    def to_dict(self) -> dict[str, Any]:
        found = self.confirmed
        return {
            "reached": self.reached,
            "method": self.method,
            "level": found.level,
            "target_share": self.target_share,
            "share": found.share,
            "standard_error": found.standard_error,
            "interval": list(found.interval),
            "worst_fixing": found.fixing,
            "paths": found.paths,
            "confirmation_seed": found.seed,
            "confirmations": self.confirmations,
            "undamped_share": self.undamped.share,
            "distortion": self.distortion,
            "seed": self.seed,
            "long_end": self.model.long_end,
            "parameters": {name: float(parameter.value) for name, parameter in self.scheme.parameters.items()},
            "obstacles": list(self.obstacles),
        }
