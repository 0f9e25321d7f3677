"""Write the kept results as a Markdown page."""

import platform
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

from data_tools.reproduce.cache import Results
from data_tools.reproduce.pictures import PICTURES
from data_tools.reproduce.rows import RULE, Row, default_note, misses
from data_tools.reproduce.runner import missing_data
from data_tools.reproduce.tables import Table

REASONS = Path(__file__).with_name("reasons.toml")
_NOT_RUN = "not run"

INTRODUCTION = """\
# The paper's experiments

Our results beside those of section 7 of S. Ma, D. Goldfarb and L. Chen, *Fixed point and Bregman iterative
methods for matrix rank minimization* (2009). `make reproduce` writes this page;
[data.md](../internals/data.md) has its options and the credit for the data.

A rank-r matrix of side n is observed at p random entries, and FR = r(2n − r)/p is the number of unknowns
for each entry. Errors are relative, in the Frobenius norm, against the true matrix, which counts as recovered
under 1e-3. Unless a table says otherwise the settings are the paper's: `mu=1e-8, eta=0.25, tau=1,
max_inner=500`, with `xtol=1e-10` for FPC, and `xtol=1e-6, rank_cutoff=1e-2` for FPCA. Seconds are the median
processor time of one thread ({processor}). The paper's times, from a far older machine, are left out.

{rule}
Each row shows how many trials it has; one in which the paper recovered nothing gets at most ten.

Even with its settings, the solvers depart from the paper. These departures bear most on the figures here;
[fpc.md](../guides/fpc.md#departures-from-the-paper) has the full list.

- **FPC1, FPC2, FPC3 and Bregman** have momentum, and solve each stage but the last loosely. The last may take
  5000 steps. FPC3 debiases once more at the end. Bregman's later rounds start from the last answer, and stop
  on a stricter rule than `xtol`.
- **FPCA's c_s** is at most half the longer side, unless it is given. The cap binds in Table 6, and in the
  first picture from 60% observed.
- **FPCA's retry test** compares a step of X with the one before, not with the step of Y, and the step is
  then taken again.
- **FPCA's last stage** may take 500 steps, whatever `max_inner` is.
- **Tables 6 and 7** show medians, where the paper has means of five trials. SVT is our own implementation.

No row uses the schedule that `fpca` follows when it is given no settings, which is not the paper's.
"""


def write_page(tables: Iterable[Table], cache: Path, page: Path) -> None:
    """Write `page`, and its pictures into the folder ``images`` beside it."""
    reasons = tomllib.loads(REASONS.read_text(encoding="utf-8"))
    page.parent.mkdir(parents=True, exist_ok=True)
    sections = [INTRODUCTION.format(processor=_processor(), rule=RULE)]
    for table in tables:
        results = Results(cache, table.name)
        parts = [f"## {table.title}", table.text]
        if any(results.of(case) for case in table.cases):
            cells = [_summary(row, results) for row in table.rows]
            parts += comparison(table, cells, reasons.get(table.name, {})) + _picture(table, results, page)
        else:
            parts.append(f"Not run: {missing_data(table.cases) or f'select it as `{table.name}`'}.")
        sections.append("\n\n".join(parts) + "\n")
    draft = page.with_name(f".{page.name}.draft")
    draft.write_text("\n".join(sections), encoding="utf-8")
    draft.replace(page)


def comparison(table: Table, cells: list[list[str]], reasons: dict[str, str]) -> list[str]:
    """Return the paragraphs that show a table's `cells`, with their marks and notes."""
    if not table.rows:
        return []
    header = ["problem", *table.rows[0].columns]
    lines, notes = [header, ["---"] + ["--:"] * (len(header) - 1)], []
    for row, figures in zip(table.rows, cells, strict=True):
        missed = misses(*row.compared(figures))
        lines.append([row.label + " **✗**" * missed, *figures])
        if missed or (row.label in reasons and figures[0] != _NOT_RUN):
            note = reasons.get(row.label) or default_note(*row.compared(figures))
            notes.append(f"- **{'✗ ' * missed}{row.label}.** {note}")
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return [grid, "\n".join(notes)] if notes else [grid]


def _summary(row: Row, results: Results) -> list[str]:
    outcomes = [results.of(case) for case in row.cases]
    seeds = [seed for seed in outcomes[0] if all(seed in other for other in outcomes)]
    if not seeds:
        return [_NOT_RUN] + [""] * (len(row.columns) - 1)
    return row.summarise(*([by_seed[seed] for seed in seeds] for by_seed in outcomes))


def _picture(table: Table, results: Results, page: Path) -> list[str]:
    figure = PICTURES[table.name](table, results) if table.pictured else None
    if figure is None:
        return []
    name = f"images/paper-{table.name}.png"
    (page.parent / name).parent.mkdir(exist_ok=True)
    figure.savefig(page.parent / name, dpi=90, metadata={"Software": None})
    return [f"![{table.title}]({name})"]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return model[1] if model else platform.processor() or platform.machine()
