"""Running a study."""

import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import lmm
from lmm.defaults import DEFAULT_LEVELS
from lmm.io.schema import parse_settings
from lmm.market.market_file import PAPER
from lmm.model.consistency import warn_of_moved_quotes
from lmm.types import FilePath, Progress
from lmm.validation.costs import Baseline
from lmm.validation.distortion import SwaptionGrid
from lmm.validation.sample import MOST_PATHS
from varstruct.formula.symbols import y
from varstruct.scheme import Scheme
from varstruct.thresholds import ThresholdFormulas, threshold_formulas
from varstruct.verification import Verification, check_scheme
from varstruct.verification.verdicts import warn_of_undecided
from varstruct.workflows import paper
from varstruct.workflows.design import Design, design
from varstruct.workflows.load import load
from varstruct.workflows.other_shifts import ShiftTrial, shift_trials, shifts_to_try
from varstruct.workflows.progress import counter
from varstruct.workflows.study.plan import Plan, Simulating, load_schemes, paper_plan, read_plan
from varstruct.workflows.study.result import Formulas, SchemeRun, Study, prepare_folder
from varstruct.workflows.threshold_rates import threshold_rates
from varstruct.workflows.trial import Trial, caplet_vols
from varstruct.workflows.verify import with_simulation

_DESIGN_PATHS = 2**15
_SHIFT_PATHS = 2**13  # at most

Algebra: TypeAlias = Future[tuple[Verification, ThresholdFormulas]]


def study(
    file: FilePath | None = None,
    *,
    output: FilePath | None = None,
    schemes: Mapping[str, Scheme | FilePath] | None = None,
    paths: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Calibrate a market, derive and check each scheme, and simulate them all on the same draws.

    file
        A study file or a market file. Without one, this is the paper's study.
    output
        A folder for the report and the model.
    schemes, paths, seed
        These take the place of the file's. ``schemes`` maps names to anything that `load` takes.
    progress
        Called with the pieces of work done, and their number.

    Returns a `Study`, whose ``schemes`` holds each one's shares, costs and verdict.
    """
    plan = _with_options(paper_plan() if file is None else read_plan(file), paths=paths, seed=seed)
    calibration = plan.calibrated()
    model = calibration.model
    is_papers = (plan.market, plan.calibration) == (PAPER, paper_plan().calibration)
    if schemes is not None:
        chosen = {name: load(scheme) for name, scheme in schemes.items()}
    elif plan.schemes:
        chosen = load_schemes(plan.schemes, Path(file or ""), model)
    else:
        # The cure's values are tuned to the paper's model, and would mean nothing on another.
        chosen = paper.paper_schemes(model) | ({paper.CURE: load(paper.CURE)} if is_papers else {})
    if not chosen:
        raise lmm.InputError("a study needs at least one scheme. Leave out schemes to get the paper's six.")
    if output is not None:
        prepare_folder(output)
    simulating = plan.simulation.model_dump() | {"levels": tuple(sorted({*plan.simulation.levels, plan.blow_up.level}))}
    structures = _by_structure(chosen)
    shifts = [] if calibration.shift_fit else shifts_to_try(model)
    step = counter(progress, len(chosen) + len(structures) + plan.blow_up.design + len(shifts))
    with _algebra_meanwhile([chosen[names[0]] for names in structures]) as algebra:
        baseline = Baseline(model, plan.blow_up.level, simulating, SwaptionGrid(model))
        runs = {name: step(_run(name, scheme, baseline, plan, is_papers)) for name, scheme in chosen.items()}
        designed = step(_design(model, plan)) if plan.blow_up.design else None
        other_shifts = tuple(map(step, _other_shifts(model, plan))) if shifts else ()
        formulas = [
            step(_formulas(names, chosen[names[0]], checked, model, plan, is_papers))
            for names, checked in zip(structures, algebra, strict=True)
        ]
    result = Study(
        title=plan.title or f"Damping schemes on {calibration.market.name}",
        plan=plan,
        calibration=calibration,
        schemes=runs,
        formulas=formulas,
        design=designed,
        is_papers=is_papers,
        other_shifts=other_shifts,
    )
    if output is not None:
        result.save(output)
    return result


def _with_options(plan: Plan, **options: int | None) -> Plan:
    given = {name: value for name, value in options.items() if value is not None}
    simulation = parse_settings(Simulating, plan.simulation.model_dump() | given, "study")
    return plan.model_copy(update={"simulation": simulation})


def _by_structure(schemes: Mapping[str, Scheme]) -> list[list[str]]:
    """The names of the schemes that damp variance, grouped where they have the same formulas, values and claims."""
    groups: dict[object, list[str]] = {}
    for name, scheme in schemes.items():
        if any(y != piece.V for piece in scheme.active_pieces):
            key = (scheme.definition, *(tuple(part.items()) for part in (scheme.values, scheme.per_rate)))
            groups.setdefault((key, repr(scheme.claims)), []).append(name)
    return list(groups.values())


@contextmanager
def _algebra_meanwhile(schemes: list[Scheme]) -> Iterator[list[Algebra]]:
    """A thread keeps the worker process busy on another core. An error or an interrupt does not wait for it."""
    futures: list[Algebra] = [Future() for _ in schemes]

    def work() -> None:
        for scheme, future in zip(schemes, futures, strict=True):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result((check_scheme(scheme), threshold_formulas(scheme)))
                except Exception as error:
                    future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        yield futures
    finally:
        for future in futures:
            future.cancel()


def _run(name: str, scheme: Scheme, baseline: Baseline, plan: Plan, is_papers: bool) -> SchemeRun:
    model, steps, sample, moved = baseline.model, baseline.steps, baseline.sample, []
    if scheme is not load("undamped") or plan.simulation.paths > MOST_PATHS:
        try:
            trial = Trial(scheme, baseline)
            steps, sample, moved = trial.steps, trial.sample(**baseline.options), trial.moved_quotes
        except lmm.InputError as error:
            raise lmm.InputError(f"scheme {name}: {error}") from None
    costs = baseline.costs(steps, sample)
    warn_of_moved_quotes(model, moved, name)
    as_printed = is_papers and sample.simulation.levels == DEFAULT_LEVELS and paper.is_printed(name, scheme, model)
    return SchemeRun(
        scheme=scheme,
        simulation=sample.simulation,
        worst=costs.worst_rate,
        verdict=costs.worst_rate.verdict(plan.blow_up.share),
        distortion=costs.distortion or 0.0,
        costs=costs,
        moved_quotes=moved,
        caplet_vols=caplet_vols(model, steps),
        printed_shares=paper.PRINTED_SHARES[name] if as_printed else None,
    )


def _formulas(
    names: list[str], scheme: Scheme, algebra: Algebra, model: lmm.Model, plan: Plan, is_papers: bool
) -> Formulas:
    rates = one_rate = None
    if is_papers and paper.is_printed(names[0], scheme, model):
        one_rate = threshold_rates(
            scheme, level=paper.BOUND_LEVEL, forward=paper.BOUND_FORWARD, variance=model.tau_max, tau_min=model.tau_min
        )
    if not model.variance_process:
        rates = threshold_rates(scheme, model, level=plan.blow_up.level, paths=plan.simulation.paths)
    checked, thresholds = algebra.result()
    warn_of_undecided(verification := with_simulation(checked, scheme))
    return Formulas(names, scheme, verification, thresholds, rates, one_rate)


def _other_shifts(model: lmm.Model, plan: Plan) -> Iterator[ShiftTrial]:
    """One predictor-corrector step a year is about as accurate as the paper's ten Euler steps, and far quicker."""
    draws = {"paths": min(plan.simulation.paths, _SHIFT_PATHS), "seed": plan.simulation.seed}
    return shift_trials(model, plan.blow_up.level, steps_per_year=1, sampling=plan.simulation.sampling, **draws)


def _design(model: lmm.Model, plan: Plan) -> Design:
    test = plan.blow_up
    paths = _DESIGN_PATHS if test.share >= 0.01 else None
    return design(model, level=test.level, share=test.share, paths=paths, seed=plan.simulation.seed)
