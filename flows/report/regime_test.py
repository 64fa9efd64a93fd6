"""The test of the number of regimes in words, for the terminal and the page."""

from collections import defaultdict

from hmmar_core.engine import counted

from ..records.series_summary import RegimeComparison
from ..records.summary import JobSummary

TITLE = "How many regimes? A test by simulation, at 5%"


def sentences(job: JobSummary) -> list[str]:
    """One for each pair of numbers of regimes; none if there was no test."""
    tests = [one.regime_test for one in job.series if one.regime_test]
    if not tests:
        return []
    if job.layout != "many":  # there is one model
        return [comparison.verdict for comparison in tests[0]]
    by_pair = defaultdict(list)
    for comparison in (comparison for test in tests for comparison in test):
        by_pair[comparison.regimes, comparison.against].append(comparison)
    tallies = [_tally(by_pair[pair]) for pair in sorted(by_pair)]
    return [*tallies, "By chance, so would 1 in 20 of those that do not. See regime_test.csv."]


def _tally(comparisons: list[RegimeComparison]) -> str:
    first = comparisons[0]
    tested = sum(one.p_value is not None for one in comparisons)
    rejected = sum(one.rejected for one in comparisons)
    text = (
        f"{counted(first.regimes, 'regime')} against {first.against}: {rejected:,} of {tested:,} "
        f"series seem to need more than {first.regimes}."
    )
    if untested := len(comparisons) - tested:
        text += f" Another {untested:,} had no sound fit to test."
    if failed := sum(one.failed for one in comparisons):
        text += f" {counted(failed, 'draw')} had no sound fit."
    return text
