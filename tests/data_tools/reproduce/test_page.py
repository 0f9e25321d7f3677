"""The committed page is what the generator writes, given the figures on it."""

import re
import tomllib

import pytest

from data_tools.reproduce import page
from data_tools.reproduce.command import CHECKOUT
from data_tools.reproduce.rows import RULE
from data_tools.reproduce.tables import TABLES

INTRODUCTION, *SECTIONS = (
    (CHECKOUT / "docs" / "results" / "paper.md").read_text(encoding="utf-8").split("\n## ")
)


def test_the_introduction_is_the_generators():
    processor = re.search(r"one thread \((.*)\)\. The paper's", INTRODUCTION)[1]
    assert page.INTRODUCTION.format(processor=processor, rule=RULE) == INTRODUCTION


@pytest.mark.parametrize("name", TABLES)
def test_marks_and_notes_follow_from_the_figures_shown(name):
    table, section = TABLES[name], dict(zip(TABLES, SECTIONS, strict=True))[name]
    cells = [line[2:-2].split(" | ")[1:] for line in section.splitlines() if line.startswith("|")][2:]
    reasons = tomllib.loads(page.REASONS.read_text(encoding="utf-8")).get(name, {})
    shown = [part for part in section.strip().split("\n\n") if not part.startswith("![")]
    assert shown == [table.title, table.text, *page.comparison(table, cells, reasons)]
