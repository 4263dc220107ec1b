"""`hmrs stress`: compare rescheduling policies over a campaign, or test them on hostile scenarios."""

import math
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.exits import FAILED_VALIDATION
from adapters.cli.options import POLICY_CHOICES

if TYPE_CHECKING:
    from adapters.stress.campaigns import CampaignFile
    from adapters.stress.running import Workers

TIMEOUT_SECONDS = 1800


def command(
    campaign: Annotated[
        str | None, typer.Argument(metavar="CAMPAIGN", help="A TOML file, or the name of a bundled campaign.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results. Default: hmrs-stress/NAME.")
    ] = None,
    policies: Annotated[
        str | None,
        typer.Option(metavar="A,B", help=f"Replace the campaign's policies, baseline first: {POLICY_CHOICES}."),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Replace the campaign's number of seeds.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, max=2**31, metavar="N", help="The first seed.")] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=60, metavar="N", help="The number of local processes. Default: one for each core."),
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead of locally.")
    ] = None,
    timeout: Annotated[
        float,
        typer.Option(
            min=0, metavar="SECONDS", help="A run that takes longer is ended, and counts as failed. 0 is no limit."
        ),
    ] = TIMEOUT_SECONDS,
    fresh: Annotated[bool, typer.Option("--fresh", help="Run everything again instead of resuming.")] = False,
    hostile: Annotated[
        int | None,
        typer.Option(
            min=1, max=1_000_000, metavar="N", help="Instead of a campaign, look for faults in N extreme scenarios."
        ),
    ] = None,
    list_bundled: Annotated[bool, typer.Option("--list", help="List the bundled campaigns.")] = False,
    show: Annotated[bool, typer.Option("--show", help="Print the campaign's file instead of running it.")] = False,
) -> None:
    """Compare rescheduling policies over many scenarios.

    Every run is checked. Repeat the command to resume a campaign. It exits with 1 if a run goes wrong or a threshold is
    missed.
    """
    from adapters.files.decoding import read_text
    from adapters.files.writing import emit, make_folder
    from adapters.stress.campaigns import CampaignFile, bundled_list, locate
    from adapters.stress.running import run_hostile
    from adapters.user_policies import find_policy
    from scheduler.errors import InputError

    if math.isnan(timeout):
        raise InputError("--timeout: must be a number of seconds")
    names = None if policies is None else [name.strip() for name in policies.split(",")]
    if list_bundled:
        emit(bundled_list(), None)
    elif (campaign is None) == (hostile is None):
        raise InputError("give either a campaign or --hostile N; --list names the bundled campaigns")
    elif campaign is not None and show:
        emit(read_text(locate(campaign)), None)
    elif campaign is not None:
        given = {"policies": names, "seeds": seeds, "first_seed": seed}
        source = CampaignFile(locate(campaign), {key: value for key, value in given.items() if value is not None})
        make_folder(out := out or Path("hmrs-stress") / source.path.stem)
        with closing(_workers(jobs, cluster, timeout)) as workers:
            _run_campaign(source, workers, out, fresh)
    else:
        for name in names or ():
            find_policy(name)
        with closing(_workers(jobs, cluster, timeout)) as workers:
            chosen = range(seed or 0, (seed or 0) + (hostile or 0))
            if run_hostile(chosen, names or (), workers, out or Path("hmrs-stress") / "hostile"):
                raise typer.Exit(FAILED_VALIDATION)


def _run_campaign(source: "CampaignFile", workers: "Workers", out: Path, fresh: bool) -> None:
    from adapters.stress.reporting import publish_results
    from adapters.stress.running import CampaignRun
    from adapters.text import counted, printable

    run = CampaignRun(source, workers, out, fresh=fresh)
    run.finish()
    missed, faulty = publish_results(run.results, source.path.stem, out), run.report_faults()
    typer.echo(f"The tables as CSV, and the plots, are in {printable(str(out))}", err=True)
    if missed or faulty:
        typer.echo(f"{counted(faulty, 'run')} went wrong, and {counted(missed, 'threshold')} missed", err=True)
        raise typer.Exit(FAILED_VALIDATION)


def _workers(jobs: int | None, cluster: str | None, timeout: float) -> "Workers":
    from adapters.progress import load_kernels
    from adapters.stress.cluster import ClusterWorkers
    from adapters.stress.local import LocalWorkers, default_jobs

    if cluster is not None:
        return ClusterWorkers(cluster, timeout or math.inf)
    load_kernels()  # Compile once here, or else every worker would compile at the same time.
    return LocalWorkers(jobs or default_jobs(), timeout or math.inf)
