"""Compare `lbbd` with `repair-only` and `edd` on the bundled campaigns, as paired differences with 95% intervals.

docs/reference/figures.md has the results.
"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from adapters.logs import configure_logging
from adapters.progress import load_kernels
from adapters.stress.campaigns import CampaignFile, locate
from adapters.stress.local import LocalWorkers, default_jobs
from adapters.stress.running import CampaignRun
from scenarios.campaigns import CAMPAIGNS
from scenarios.stress.intervals import Estimate
from scenarios.stress.results import CampaignResults

BASELINES = ("repair-only", "edd")
COMPARED_METRICS = ("weighted_tardiness", "flow_time")


def row(name: str, results: CampaignResults) -> str:
    """Format one campaign's differences as a row of a Markdown table."""
    points = results.campaign.points
    cells = [_shown(results.difference("lbbd", b, metric, points)) for metric in COMPARED_METRICS for b in BASELINES]
    cells.append(_shown(results.percent_difference("lbbd", BASELINES[0], "makespan", points), "%"))
    moves = results.mean("lbbd", "orders_moved", points)
    return f"| `{name}` | {' | '.join(cells)} | {f'{moves.mean:,.0f}' if moves else 'none'} |"


def losses(results: CampaignResults) -> list[str]:
    """Describe the comparisons, over all points and at each, whose whole interval is above zero or is missing."""
    points, found = results.campaign.points, []
    for chosen in [points, *([point] for point in points if len(points) > 1)]:
        for metric, baseline in ((metric, baseline) for metric in COMPARED_METRICS for baseline in BASELINES):
            difference = results.difference("lbbd", baseline, metric, chosen)
            if difference is None or (difference.low or 0) > 0:
                found.append(f"{metric} against {baseline} at {chosen}: {_shown(difference)}")
    return found


def main(
    names: Annotated[list[str] | None, typer.Argument(help="Campaigns. Default: all the bundled ones.")] = None,
    out: Annotated[Path, typer.Option(help="Runs are kept here, and not repeated.")] = Path("hmrs-stress"),
    jobs: Annotated[int | None, typer.Option(min=1)] = None,
) -> None:
    """Run the campaigns and print a row for each. The exit code is 1 if a run went wrong."""
    configure_logging()
    load_kernels()
    headings = [f"{metric} against `{baseline}`" for metric in COMPARED_METRICS for baseline in BASELINES]
    typer.echo(f"| campaign | {' | '.join(headings)} | makespan against `{BASELINES[0]}` | moves |")
    worse, faulty_runs = [], 0
    with closing(LocalWorkers(jobs or default_jobs())) as workers:
        for name in names or CAMPAIGNS:
            source = CampaignFile(locate(name), {"policies": [*BASELINES, "lbbd"], "saturation": {"probes": 0}})
            run = CampaignRun(source, workers, out / source.path.stem)
            run.finish()
            typer.echo(row(source.path.stem, run.results))
            worse += [f"  {name}: {loss}" for loss in losses(run.results)]
            faulty_runs += run.report_faults()
    typer.echo("\n".join([f"comparisons whose whole interval is above zero: {len(worse)}", *worse]))
    raise typer.Exit(bool(faulty_runs))


def _shown(estimate: Estimate | None, unit: str = "") -> str:
    if estimate is None:
        return "none"
    half = "" if estimate.high is None else f" ± {estimate.high - estimate.mean:,.1f}"
    return f"{estimate.mean:+,.1f}{half}{unit}"


if __name__ == "__main__":
    typer.run(main)
