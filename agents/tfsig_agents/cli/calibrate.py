"""`tfsig calibrate`: make SUMO discharge each approach at the scenario's saturation flow."""

from typing import Annotated

import typer


def calibrate(
    scenario: Annotated[str, typer.Argument(help="A shipped name or a YAML file.")],
) -> None:
    """Measure each approach's saturation flow on SUMO, and print a `sumo` section to fit it."""
    import json

    from tfsig_gym.scenario import load_site
    from tfsig_gym.sumo.headways import fit_headway
    from tfsig_gym.sumo.install import require_sumo

    site, factors = load_site(scenario), dict[str, dict[str, float]]()
    require_sumo()
    for link in (link for link in site.links if site.main_lane(link)):
        name = site.junctions[link.junction].name

        def report(factor: float, share: float, place: str = f"{name} {link.direction}") -> None:
            typer.echo(f"{place}: at {factor:g}, {share:.1%} of the stated flow", err=True)

        factors.setdefault(name, {})[link.direction] = fit_headway(site, link, report)
    typer.echo("sumo:")
    if site.scenario.sumo and site.scenario.sumo.enter_through_lanes:
        typer.echo("  enter_through_lanes: true")
    typer.echo("  headways:")
    for name, own in factors.items():
        typer.echo(f"    {json.dumps(name, ensure_ascii=False)}: {json.dumps(own)}")
