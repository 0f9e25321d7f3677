"""Whatever the two formats, what a table held comes back as it was, or a warning names what could not."""

import csv
import datetime
import itertools
import json
import re
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fpcnum.cli import main
from fpcnum.io.writing import cells

ROWS = 40
FORMATS = ("csv", "jsonl", "xlsx", "parquet")
LEVELS = ["low", "mid", "high"]


def columns_of(seed):
    """Return columns of Python's values, with None in their gaps, in a random order."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=ROWS)

    def gappy(values):
        hidden = rng.choice(ROWS, 4, replace=False)
        return [None if k in hidden else value for k, value in enumerate(values)]

    columns = {
        "name": [f"Ünï {k}, 'x'" for k in range(ROWS)],
        "code": [f"{k:04}" for k in rng.permutation(ROWS)],
        "month": [f"{k:02}" for k in rng.integers(1, 13, ROWS)],
        "date": [datetime.date(2020, 1, 1) + datetime.timedelta(int(k)) for k in rng.permutation(ROWS)],
        "real": gappy((z + 0.1 * rng.normal(size=ROWS)).tolist()),
        "tiny": gappy((1e-9 * (z + rng.normal(size=ROWS))).tolist()),
        "count": gappy(np.rint(50 + 9 * z).astype(int).tolist()),
        "full": np.rint(20 - 5 * z + rng.normal(size=ROWS)).astype(int).tolist(),
        "huge": gappy([2**60 + 2**50 * round(3 * value) + 1 for value in z]),
        "money": gappy([Decimal(f"{30 + 4 * value:.2f}") + Decimal("1e-18") for value in z]),
        "flag": gappy((z > 0).tolist()),
        "grade": gappy([LEVELS[k] for k in np.digitize(z, [-0.5, 0.5])]),
    }
    return {str(name): columns[name] for name in rng.permutation(list(columns))}


def write(columns, path):
    rows = list(zip(*columns.values(), strict=True))
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *rows])
    elif path.suffix == ".jsonl":
        spelled = {Decimal: str, datetime.date: lambda day: f'"{day}"'}
        lines = (
            ", ".join(
                f'"{k}": {spelled.get(type(v), json.dumps)(v)}' for k, v in zip(columns, row, strict=True)
            )
            for row in rows
        )
        path.write_text("".join(f"{{{line}}}\n" for line in lines))
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active.append(list(columns))
        for i, row in enumerate(rows, 2):
            for j, value in enumerate(row, 1):
                is_long = isinstance(value, Decimal) or (isinstance(value, int) and value > 2**53)
                cell = book.active.cell(i, j, str(value) if is_long or isinstance(value, float) else value)
                if isinstance(value, float):
                    cell.data_type = "n"
        book.save(path)
    else:
        grades = pd.Categorical(columns["grade"], LEVELS, ordered=True)
        table = pa.table(columns | {"grade": pa.array(grades)}).replace_schema_metadata({"unit": "kg"})
        pq.write_table(table, path, row_group_size=9)


def read(path):
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pydict()
    if path.suffix == ".jsonl":
        objects = [json.loads(line, parse_float=Decimal) for line in path.read_text("utf-8").splitlines()]
        return {name: [item[name] for item in objects] for name in objects[0]}
    if path.suffix == ".xlsx":
        names, *rows = openpyxl.load_workbook(path).active.values
    else:
        names, *rows = csv.reader(path.read_text("utf-8").splitlines())
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def is_same(given, found, is_typed):
    if isinstance(given, bool):
        return found is given if is_typed else str(found) == str(given)
    if isinstance(given, float):
        return float(found) == given
    if isinstance(given, int | Decimal):
        return Decimal(found) == given
    return re.sub("[ T]00:00:00$", "", str(found)) == str(given)


def complete(capsys, source, target, *more):
    code = main(["complete", str(source), "-o", str(target), *more])
    messages = capsys.readouterr().err
    assert code == 0, messages
    return messages


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr(cells, "_CELLS_IN_BATCH", 77)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("source", "target"), list(itertools.product(FORMATS, repeat=2)))
def test_only_the_gaps_change(source, target, seed, tmp_path, capsys):
    given = columns_of(seed)
    paths = tmp_path / f"in.{source}", tmp_path / f"out.{target}"
    write(given, paths[0])
    messages = complete(capsys, *paths, *["--snap"] * seed)
    found = read(paths[1])
    assert list(found) == list(given)
    is_typed = "csv" not in (source, target)
    for name, own in given.items():
        for before, after in zip(own, found[name], strict=True):
            assert after not in (None, "") if before is None else is_same(before, after, is_typed), name
    assert set(found["grade"]) == set(LEVELS)
    assert len(set(found["flag"])) == 2
    assert not is_typed or all(isinstance(flag, bool) for flag in found["flag"])
    if source == "parquet" and target != "parquet":
        assert "the order of the levels in column 'grade'" in messages
    if target == "xlsx" and source != "xlsx":
        assert "plain text" in messages and "'huge'" in messages and "'money'" in messages


def test_parquet_keeps_its_types_levels_and_metadata(tmp_path, capsys):
    write(columns_of(0), tmp_path / "in.parquet")
    assert "cannot hold" not in complete(capsys, tmp_path / "in.parquet", tmp_path / "out.parquet")
    before, after = (pq.read_table(tmp_path / f"{name}.parquet") for name in ("in", "out"))
    assert [field.name for field in after.schema if field not in before.schema] == ["count"]
    assert after.schema.metadata[b"unit"] == b"kg"
    grades = after["grade"].to_pandas()
    assert list(grades.cat.categories) == LEVELS and grades.cat.ordered


@pytest.mark.parametrize(("source", "target"), list(zip(FORMATS, FORMATS[::-1], strict=True)))
def test_draws_repeat_every_observed_cell(source, target, tmp_path, capsys):
    given = columns_of(2)
    write(given, tmp_path / f"in.{source}")
    complete(capsys, tmp_path / f"in.{source}", tmp_path / f"out.{target}", "--draws", "2")
    found = read(tmp_path / f"out.{target}")
    assert list(found) == [".imp", ".id", *given]
    for name, own in given.items():
        for row, (before, after) in enumerate(zip(own * 3, found[name], strict=True)):
            if before is None:
                assert (after in (None, "NA")) == (row < ROWS), name
            else:
                assert is_same(before, after, is_typed=False), name


@pytest.mark.parametrize("target", ["npy", "npz", "mtx"])
def test_an_array_says_what_it_lacks(target, tmp_path, capsys):
    write(columns_of(0), tmp_path / "in.csv")
    messages = complete(capsys, tmp_path / "in.csv", tmp_path / f"out.{target}")
    (warning,) = (line for line in messages.splitlines() if "cannot hold" in line)
    assert all(word in warning for word in ("labels", "'name'", "'date'", "'grade'", "'huge'", "'money'"))


def test_triples_name_the_columns_that_their_gaps_cannot_have(tmp_path, capsys):
    lines = (
        f"u{i},m{j},{(i + 1) * (j + 1)},2020-01-0{j + 1}\n" for i in range(8) for j in range(7) if i != j
    )
    (tmp_path / "in.csv").write_text("user,item,rating,date\n" + "".join(lines))
    assert "cannot hold column 'date'" in complete(capsys, tmp_path / "in.csv", tmp_path / "out.jsonl")
    assert read(tmp_path / "out.jsonl")["rating"][8] == 4


def test_nested_objects_are_filled_in_place(tmp_path, capsys):
    objects = [
        {"id": f"k{k}", "size": {"w": k, "h": 2 * k, "d": 3 * k}, "tags": [k, "a"]} for k in range(1, 21)
    ]
    gappy = json.loads(json.dumps(objects))
    del gappy[4]["size"]["h"]
    gappy[9]["size"]["w"] = None
    (tmp_path / "in.jsonl").write_text("".join(json.dumps(item) + "\n" for item in gappy))
    complete(capsys, tmp_path / "in.jsonl", tmp_path / "out.jsonl", "--snap")
    assert list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())) == objects


@pytest.mark.parametrize("target", ["parquet", "jsonl"])
def test_titles_units_and_repeated_names_are_named(target, tmp_path, capsys):
    lines = (f"s{k},{k}%,{2 * k if k != 5 else ''},{3 * k}\n" for k in range(1, 15))
    (tmp_path / "in.csv").write_text("# From the annual report\nsite,share,x,x\n" + "".join(lines))
    messages = complete(capsys, tmp_path / "in.csv", tmp_path / f"out.{target}")
    assert all(words in messages for words in ("titles and comments", "units and flags", "'x.1'"))
    assert list(read(tmp_path / f"out.{target}")) == ["site", "share", "x", "x.1"]


def test_a_fill_among_accountants_negatives_is_spelled_as_they_are(tmp_path, capsys):
    lines = (f"s{k},{k},{f'({2 * k}.5)' if k != 5 else ''},{2 * k}.5,1\n" for k in range(1, 15))
    (tmp_path / "in.csv").write_text("site,a,owed,b,c\n" + "".join(lines))
    complete(capsys, tmp_path / "in.csv", tmp_path / "out.csv")
    assert read(tmp_path / "out.csv")["owed"][3:5] == ("(8.5)", "(10.5)")
