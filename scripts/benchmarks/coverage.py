"""Prints how often nominal 95% intervals hold the truth, and fails if any is under 94%."""

import argparse
import asyncio
import statistics
import sys

import pytest

from tests.estimate import grouped
from tests.estimate.cases import (
    GRAPHS,
    LEAST_COVERAGE,
    cases,
    close_means,
    coverage,
    histories,
    narrowed,
)


async def print_table(runs: int) -> bool:
    print("| Graph | Estimator | Held | Held if a third as wide | Median samples | Ended exact |")
    print("|---|---|--:|--:|--:|--:|")
    passed = True
    for graph in "path", "skewed", *GRAPHS:
        try:
            named = close_means() if graph == "path" else cases(graph)
        except pytest.skip.Exception as absent:
            print(f"{graph} was not run: {absent}", file=sys.stderr)
            continue
        for name, case in named.items():
            found = await histories(case, runs)
            held, wrong = coverage(found, case.truth), coverage(narrowed(found), case.truth)
            samples = statistics.median(run[-1].samples for run in found)
            exact = sum(run[-1].guarantee == "exact" for run in found) / runs
            row = (graph, name, f"{held:.1%}", f"{wrong:.1%}", f"{samples:,.0f}", f"{exact:.1%}")
            print(f"| {' | '.join(row)} |", flush=True)
            passed &= bool(held >= LEAST_COVERAGE)
    for name in grouped.ESTIMATORS:
        for filtered in False, True:
            found = await grouped.histories(name, filtered, runs)
            held, wrong = (grouped.coverage(found, name, filtered, factor) for factor in (1, 3))
            samples = statistics.median(run[-1].samples for run in found)
            exact = sum(not run[-1].unseen for run in found) / runs
            graph = "groups, filtered" if filtered else "groups"
            row = (graph, name, f"{held:.1%}", f"{wrong:.1%}", f"{samples:,.0f}", f"{exact:.1%}")
            print(f"| {' | '.join(row)} |", flush=True)
            passed &= bool(held >= LEAST_COVERAGE)
    return passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1_000, help="seeded runs for each row")
    sys.exit(0 if asyncio.run(print_table(parser.parse_args().runs)) else 1)
