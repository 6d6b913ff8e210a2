"""``varstruct mean-field``."""

from typing import Annotated

import typer

import varstruct
from lmm.defaults import DEFAULT_SEED
from varstruct.cli import output
from varstruct.cli.options import Json, Seed, Values, parse_values


def command(
    volatility: Annotated[
        str, typer.Argument(metavar="LAMBDA", help="The volatility, in t, phi, psi2, psi3, ..., F0 and T.")
    ],
    forward: Annotated[float, typer.Option(metavar="F0", help="The rate today.", show_default=False)],
    horizon: Annotated[float, typer.Option(metavar="T", help="The years to solve for.", show_default=False)],
    particles: Annotated[
        int | None, typer.Option(metavar="N", help="Also run the particle method, with this many.")
    ] = None,
    steps_per_year: Annotated[int, typer.Option(metavar="N", help="Time steps of the particles.")] = 50,
    seed: Seed = DEFAULT_SEED,
    values: Values = None,
    as_json: Json = False,
) -> None:
    """Solve a volatility that depends on the rate's own moments.

    Exit status 1 means that the model explodes before the horizon.

    \b
    Example:
      varstruct mean-field "0.2*F0/sqrt(psi2)" --forward 0.03 --horizon 10 --particles 20000
    """
    with output.progress("particles") as progress:
        result = varstruct.mean_field(
            volatility,
            forward=forward,
            horizon=horizon,
            parameters=parse_values(values),
            particles=particles,
            steps_per_year=steps_per_year,
            seed=seed,
            progress=progress,
        )
    if as_json:
        output.print_json(result.to_dict())
    else:
        _show(result)
    if result.explosion_time is not None:
        output.error(f"the model explodes at t = {result.explosion_time:.7g}, where λ grows without bound.")
        raise typer.Exit(1)


def _show(result: "varstruct.MeanField") -> None:
    from varstruct.formula.printers import plain

    output.say("The moments, with psi_j(0) = F0^j", "bold")
    for order, equation in zip(result.system.orders, result.system.equations, strict=True):
        output.say(f"  dpsi{order}/dt = {plain(equation.rhs)}")
    output.say("\nWith psi_j = F0^j exp(j(j − 1) phi/2), and phi(0) = 0", "bold")
    output.say(f"  dphi/dt = {plain(result.system.slope)}\n")
    if result.scheme is None:
        output.say(f"Integrated numerically: {result.note}.\n")
    else:
        output.say(f"It separates, so phi(t) = V(∫g²) with g = {plain(result.g)} and", "bold")
        output.say(f"{result.scheme}\n")
    if kinks := result.phi.kinks:
        more = ", …" if len(kinks) > 10 else ""
        output.say(f"λ changes branch at t = {', '.join(f'{t:.6g}' for t in kinks[:10])}{more}")
    if result.explosion_time is None:
        output.say(f"phi({result.horizon:g}) = {result.total_variance:.10g}", "bold")
    if result.particle_total_variance is not None:
        output.say(f"by particles: {result.particle_total_variance:.5g} ± {result.particle_standard_error:.2g}")
