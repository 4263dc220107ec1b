"""A campaign's results on the terminal, as CSV and as plots."""

from pathlib import Path

from adapters.experiments.tables import as_csv, as_text, publish
from adapters.files.writing import emit, write_file
from adapters.plots.stress import draw_differences, draw_means, draw_saturation
from scenarios.stress import tables
from scenarios.stress.results import CampaignResults
from scenarios.stress.saturation import brackets
from scenarios.stress.thresholds import check_thresholds

_OPTIONAL_FILES = ("differences.csv", "differences.png", "saturation.csv", "saturation.png", "thresholds.csv")


def publish_results(results: CampaignResults, name: str, folder: Path) -> int:
    """Print the results, write the tables and plots to `folder`, and return the number of missed thresholds."""
    for leftover in _OPTIONAL_FILES:
        (folder / leftover).unlink(missing_ok=True)
    write_file(folder / "runs.csv", as_csv(tables.runs_table(results)))
    publish([tables.means_table(results, ": ".join(filter(None, (name, results.campaign.description))))], folder)
    draw_means(results, name, folder / "means.png")
    if len(results.campaign.policies) > 1:
        emit(as_text(tables.differences_table(results, in_full=False)) + "\n", None)
        write_file(folder / "differences.csv", as_csv(tables.differences_table(results, in_full=True)))
        draw_differences(results, name, folder / "differences.png")
    if brackets(results):
        publish([tables.saturation_table(results)], folder)
        draw_saturation(results, name, folder / "saturation.png")
    if threshold_results := check_thresholds(results):
        publish([tables.thresholds_table(threshold_results)], folder)
    return sum(not threshold_result.met for threshold_result in threshold_results)
