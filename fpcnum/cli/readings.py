"""Saying how a file was read, and which of its columns were not used."""

from fpcnum.cli.report import Report, some_of
from fpcnum.data.observed import schema_of
from fpcnum.io.reading import Document
from fpcnum.io.tables.grid import ReadingPlan
from fpcnum.io.tables.ids import clean_labels
from fpcnum.io.text.delimited import TextGrid


def describe_reading(document: Document, report: Report) -> None:
    """Add the reading that was taken."""
    grid = document.grid
    plan = document.plan
    layout = "triples" if document.triples else "table"
    reading = "interactions" if schema_of(document.observed).interactions else layout
    text = f"{reading} in {document.form}"
    if isinstance(grid, TextGrid) and plan is not None:
        header = "a header" if plan.head.names else "no header"
        text += f"; separator {grid.separator!r}, decimal mark {plan.decimal or '.'!r}, {header}"
    report.add("read as", text, format=document.form, layout=layout, reading=reading)
    if grid is None or plan is None:
        return
    if plan.triples:
        _describe_sources(plan, grid.name, report)
    names = plan.head.names or [""] * plan.head.width
    unused = clean_labels([names[j] or str(j) for j in _unused(document, plan)], grid.name)
    report.note(unused=unused)
    if unused:
        report.add("not used", some_of(unused))


def _describe_sources(plan: ReadingPlan, name: str, report: Report) -> None:
    roles = dict(zip(("rows", "columns", "values", "weights"), plan.ids + plan.values, strict=False))
    if plan.time is not None:
        roles["times"] = plan.time
    titles = clean_labels([plan.head.title(j) for j in roles.values()], name)
    report.add(
        "triples", ", ".join(f"{role} from {title}" for role, title in zip(roles, titles, strict=True))
    )
    places = [*plan.ids, *plan.values[:1]]
    report.add("that is", f"--columns {','.join(map(str, places))}", columns=places)


def _unused(document: Document, plan: ReadingPlan) -> list[int]:
    """Return the places of the columns that have no bearing on the estimates."""
    if plan.triples:
        used = {*plan.verbatim, *plan.values}
    else:
        aside = schema_of(document.observed).aside
        used = {*document.columns, *(column.place for column in aside if column.kind != "label")}
    head = plan.head
    real = (j for j in range(head.width) if any(head.column(j)) or (head.names and head.names[j]))
    return [j for j in real if j not in used]
