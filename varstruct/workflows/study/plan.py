"""A study file."""

from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

import lmm
from lmm.calibration import CalibrationSettings
from lmm.io.files import read_toml
from lmm.io.schema import Settings, parse_settings
from lmm.simulation.settings import DEFAULT_SEED, Method, Sampling
from lmm.types import FilePath
from varstruct.errors import SchemeError
from varstruct.scheme import Scheme
from varstruct.workflows import paper
from varstruct.workflows.load import load

FORMAT = 1
MAX_SCHEMES = 24


class Simulating(Settings):
    paths: int = Field(default=paper.PATHS, ge=2)
    seed: int = Field(default=DEFAULT_SEED, ge=0)
    method: Method = "euler"
    steps_per_year: int | None = Field(default=None, ge=1)
    sampling: Sampling = "random"
    levels: tuple[float, ...] = Field(default=paper.LEVELS, min_length=1, max_length=8)


class BlowUp(Settings):
    """A model blows up if some rate fixes at or above ``level`` on more than ``share`` of the paths."""

    level: float = Field(default=0.7, gt=0)
    share: float = Field(default=0.05, gt=0, lt=1)
    design: bool = False  # also search for a design that passes


def _known_format(version: Any) -> Any:
    if isinstance(version, int) and version > FORMAT:
        raise ValueError(f"this is newer than {FORMAT}, the last known format. Upgrade varstruct")
    return version


def _entries(schemes: Any) -> Any:
    """Bring a list of schemes, and schemes without values, into the one full form."""
    if isinstance(schemes, list) and all(isinstance(source, str) for source in schemes):
        names = [Path(source).stem if source.lower().endswith(".toml") else source for source in schemes]
        if len(set(names)) < len(names):
            raise ValueError('two schemes have the same name. Name each in a [schemes] table, as mine = "mine.toml"')
        schemes = dict(zip(names, schemes, strict=True))
    if not isinstance(schemes, dict):
        raise ValueError('write a list such as ["undamped", "mine.toml"], or a [schemes] table')
    entries = {name: entry if isinstance(entry, dict) else {"scheme": entry} for name, entry in schemes.items()}
    for name, entry in entries.items():
        if not isinstance(entry.get("scheme"), str):
            raise ValueError(f'{name} names no scheme. Write {name} = "freeze", or {{ scheme = "freeze", tau = 1.2 }}')
    return entries


Entries = Annotated[dict[str, dict[str, Any]], Field(min_length=1, max_length=MAX_SCHEMES), BeforeValidator(_entries)]


class Plan(Settings):
    format: Annotated[Literal[1], BeforeValidator(_known_format)] = 1
    title: str | None = None
    market: str = "paper"
    calibration: CalibrationSettings | None = None
    schemes: Entries | None = None
    simulation: Simulating = Simulating()
    blow_up: BlowUp = BlowUp()


def paper_plan() -> Plan:
    with resources.as_file(resources.files(__package__) / "paper.toml") as path:
        return parse_settings(Plan, read_toml(path), path)


def read_plan(path: FilePath) -> Plan:
    """A study file, or a market file, which stands for the paper's six models on that market."""
    tables = read_toml(path)
    if not tables:
        raise lmm.InputError(f'{path}: is empty. Write at least market = "paper", or schemes = ["freeze"].')
    if "curve" in tables:
        return Plan(market=str(path))
    plan = parse_settings(Plan, tables, path)
    if plan.market != "paper":
        return plan.model_copy(update={"market": str(Path(path).parent / plan.market.replace("\\", "/"))})
    # Left to itself, a study of the paper's market is calibrated as the paper's is.
    return plan if plan.calibration else plan.model_copy(update={"calibration": paper_plan().calibration})


def load_schemes(entries: dict[str, dict[str, Any]], source: Path, model: lmm.Model) -> dict[str, Scheme]:
    """The file's schemes, with their files looked for beside it. The value "tau_min" stands for the model's."""
    schemes = {}
    for name, entry in entries.items():
        values = {key: paper.least_threshold(model) if value == "tau_min" else value for key, value in entry.items()}
        text = str(values.pop("scheme"))
        is_file = text.lower().removesuffix("+decorrelation").endswith(".toml")
        try:
            schemes[name] = load(str(source.parent / text.replace("\\", "/")) if is_file else text).with_values(
                **values
            )
        except SchemeError as error:
            raise SchemeError(f"{source}: scheme {name}: {error}") from None
    return schemes
