"""Rerun the paper's experiments and write docs/results/paper.md. Finished trials are not run again."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from data_tools.reproduce.cache import Results
from data_tools.reproduce.page import write_page
from data_tools.reproduce.runner import Effort, missing_data, run_table, workers
from data_tools.reproduce.tables import TABLES

CHECKOUT = Path(__file__).resolve().parents[2]
QUICK = Effort(trials=2, baseline_trials=1, max_size=512)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    parser = _parser()
    args = parser.parse_args(argv)
    limits = {name: value for name in vars(QUICK) if (value := getattr(args, name)) is not None}
    if args.jobs < 1 or min(limits.values(), default=0) < 0:
        parser.error("--jobs must be at least 1, and no limit may be negative")
    effort = replace(QUICK if args.quick else Effort(), **limits)
    try:
        with workers(args.jobs) as pool:
            for table in (TABLES[name] for name in args.tables):
                results = Results(args.cache, table.name)
                if reason := missing_data(table.cases):
                    print(f"{table.name}: skipping what needs real data: {reason}")
                elif args.redo:
                    results.clear()
                print(f"{table.name}: {run_table(table, results, effort, pool)} new trials", flush=True)
    except KeyboardInterrupt:
        parser.exit(130, "Interrupted. Finished trials are kept; run again, without --redo, to resume.\n")
    write_page(TABLES.values(), args.cache, args.output)
    print(f"Wrote {args.output}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m data_tools.reproduce", description=__doc__)
    add = parser.add_argument
    add("--tables", nargs="*", choices=TABLES, default=list(TABLES), help="with none, only write the page")
    add("--quick", action="store_true", help="short for --trials 2 --baseline-trials 1 --max-size 512")
    add("--trials", type=int, metavar="N", help="at most N trials a row")
    add("--baseline-trials", type=int, metavar="N", help="at most N trials a row for SDP and SVT")
    add("--max-size", type=int, metavar="N", help="leave out matrices with a side over N")
    add("--redo", action="store_true", help="first forget the kept trials of the selected tables")
    add("--jobs", type=int, default=2, metavar="N", help="worker processes of one thread each (default 2)")
    add("--cache", type=Path, default=CHECKOUT / ".reproduce", help="folder of kept trials")
    add("--output", type=Path, default=CHECKOUT / "docs" / "results" / "paper.md", help="page to write")
    return parser
