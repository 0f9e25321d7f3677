"""Files as other programs and publishers write them."""

import gzip
import io
import json
import zipfile

import dateutil.tz
import numpy as np
import openpyxl
import pandas as pd
import pytest

import fpcnum
from fpcnum.cli import main
from fpcnum.io.tables.spellings import Spelling, value_of


def read(text, **options):
    return fpcnum.read(io.BytesIO(text) if isinstance(text, bytes) else io.StringIO(text), **options)


def table(observed):
    dense = np.full(observed.shape, np.nan)
    dense[observed.rows, observed.cols] = observed.values
    return dense


def filled(tmp_path, text, *options):
    (tmp_path / "in.csv").write_text(text)
    assert main(["complete", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), *options]) == 0
    return (tmp_path / "out.csv").read_text()


def workbook(path, rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize("count", [8, 30, 100, 3000])
@pytest.mark.parametrize("seed", range(5))
def test_measurements_of_people_are_a_table(count, seed):
    people = np.random.default_rng(seed).normal([45, 170, 75], [12, 9, 12], (count, 3)).round()
    frame = pd.DataFrame(people, columns=["age", "height", "weight"]).astype(int)
    np.testing.assert_array_equal(table(read(frame.to_csv(index=False))), people)


@pytest.mark.parametrize(
    "names", ["userID,cafeID,rating,food_rating", "src,dst,weight,date", "a,b,stars,time"]
)
def test_recurring_ids_in_distinct_pairs_are_triples_whatever_their_names(names):
    users, items = np.nonzero(np.random.default_rng(0).random((30, 20)) < 0.4)
    lines = [f"{i},{j},{(i + j) % 5},1" for i, j in zip(users, items, strict=True)]
    observed = read("\n".join([names, *lines]))
    assert observed.shape == (30, 20) and np.array_equal(observed.values, (users + items) % 5)


def test_times_are_not_taken_for_ratings():
    text = "".join(f"{k % 7}\t{k % 11}\t{1500000000 + k}\n" for k in range(60))
    with pytest.warns(UserWarning, match=r"interactions.*columns=\[0,1,2\]"):
        assert set(read(text).values) == {1}
    assert read(text, columns=[0, 1, 2]).values.min() == 1500000000


@pytest.mark.parametrize("films", [3, 5000])
def test_netflix_blocks_are_triples(films):
    text = "".join(
        f"{j}:\n1001,4,2005-01-02\n{2000 + j % 2},{1 + j % 5},2004-11-30\n" for j in range(1, films + 1)
    )
    observed = read(text)
    assert list(observed.row_labels) == [1001, 2000, 2001] and observed.shape[1] == films
    np.testing.assert_array_equal(table(observed)[:, 1], [4, 3, np.nan])


def test_json_lines_of_reviews_are_triples():
    reviews = [
        {
            "overall": 1.0 + k % 5,
            "reviewerID": f"A{k % 3}",
            "asin": f"00{k % 4}",
            "helpful": [0, 1],
            "text": "a,\n",
        }
        for k in range(12)
    ]
    observed = read(gzip.compress("\n".join(map(json.dumps, reviews)).encode()))
    assert list(observed.col_labels) == ["000", "001", "002", "003"] and table(observed)[1, 3] == 3
    with pytest.raises(ValueError, match="line 2: it is not one JSON object"):
        read(json.dumps(reviews[0]) + '\n{"overall": 3')


def test_info_prints_what_columns_takes(tmp_path, capsys):
    (tmp_path / "r.csv").write_text("rating,item,user\n4,7,1\n3,8,1\n5,7,2\n")
    main(["info", str(tmp_path / "r.csv")])
    assert "--columns 2,1,0" in capsys.readouterr().out


def test_parquet_keeps_a_range_of_labels_and_its_booleans(tmp_path):
    frame = pd.DataFrame({"x": np.arange(8) / 3, "yes": [True, None, False, True] * 2}, pd.RangeIndex(1, 9))
    frame.to_parquet(tmp_path / "t.parquet")
    observed = fpcnum.read(tmp_path / "t.parquet")
    assert list(observed.row_labels) == list(range(1, 9))
    np.testing.assert_array_equal(table(observed), frame.to_numpy(float))


def test_a_typed_number_is_never_parsed_again(tmp_path):
    path = workbook(tmp_path / "t.xlsx", [["a", "b"], [1.125, "2,5"], [3, 4.25], ["1.125", 6]])
    np.testing.assert_array_equal(table(fpcnum.read(path)), [[1.125, 2.5], [3, 4.25], [1125, 6]])


def test_formulas_without_values_are_refused_or_kept(tmp_path):
    rows = [["a", "b"], [1, 2], [2, None], [3, 6]]
    with pytest.raises(ValueError, match="no saved value, as in cell B3"):
        fpcnum.read(workbook(tmp_path / "t.xlsx", rows, B3="=A3*2"))
    book = openpyxl.load_workbook(workbook(tmp_path / "t.xlsx", rows))
    book.create_sheet("sums")["A1"] = "=1+1"
    book.save(tmp_path / "t.xlsx")
    assert main(["complete", str(tmp_path / "t.xlsx"), "-o", str(tmp_path / "o.xlsx")]) == 0
    assert openpyxl.load_workbook(tmp_path / "o.xlsx")["sums"]["A1"].value == "=1+1"


@pytest.mark.parametrize("lines", [3, 20_000])
def test_long_decimals_have_the_same_value_at_every_size(lines):
    cells = ["0.00000000000000000342", "0.1234567890123456789", "7.3e-31"]
    observed = read("a,b,c\n" + (",".join(cells) + "\n") * lines)
    assert observed.values[-3:].tolist() == list(map(float, cells))


@pytest.mark.parametrize("dtype", ["f2", ">f4"])
def test_a_narrow_array_is_fitted_as_it_is_in_memory(tmp_path, dtype):
    rng = np.random.default_rng(0)
    array = (rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30))).astype(dtype)
    array[rng.random(array.shape) < 0.3] = np.nan
    np.save(tmp_path / "a.npy", array)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.npy", "b.npy"):
            archive.write(tmp_path / "a.npy", name)
    fit = fpcnum.complete(fpcnum.read(tmp_path / "a.zip", member="a.npy"))
    assert fit.method == "exact" and np.array_equal(fit.s, fpcnum.complete(array).s)


def test_fortran_exponents_are_read():
    assert read("%%MatrixMarket matrix array real general\n2 1\n1.5D+00\n-2d-1\n").values.tolist() == [
        1.5,
        -0.2,
    ]


def test_units_and_magnitudes_are_read_and_written(tmp_path):
    lines = [f'p{k},{k}%,"${600 * k:,}",{15.4 * k:.1f}k' for k in range(1, 9)]
    text = "\n".join(["name,share,price,people", *lines, "q,10%,,", "r,,$12,0.308k\n"])
    np.testing.assert_array_equal(table(read(text))[1], [2, 1200, 30800])
    assert filled(tmp_path, text, "--tol", "1e-14").endswith('q,10%,"$6,000",154k\nr,0.02%,$12,0.308k\n')


@pytest.mark.parametrize("cells", [["12%"], ["-$1,200.50"], ["30.8k", "12.4M", "7"], ["3,5 €"]])
def test_any_value_reads_back_from_its_columns_spelling(cells):
    rng, mark = np.random.default_rng(0), "," if "€" in cells[0] else "."
    for value in (rng.normal(size=50) * 10.0 ** rng.integers(-4, 12, 50)).tolist():
        assert value_of(Spelling.of(cells).spelled(value, mark), mark) == pytest.approx(value, rel=1e-15)


def test_flags_and_colons_are_numbers_and_gaps():
    observed = read("geo\\time\t2001 \t2002 \nAL\t: \t22 \nAT\t126 \t125 b\nBE\t: c\t1.5 ep\nBG\t3 \t4 \n")
    np.testing.assert_array_equal(table(observed), [[np.nan, 22], [126, 125], [np.nan, 1.5], [3, 4]])


@pytest.mark.parametrize("place", [5, 2500])
@pytest.mark.parametrize("codes", [["1;1"], ["PC 17599", "A/5 21171", "LINE"], ["3+"] * 3])
def test_a_column_of_codes_is_left_out(codes, place):
    column = [str(k) for k in range(3000)]
    column[place : place + len(codes)] = codes
    frame = pd.DataFrame({"name": [f"n{k}" for k in range(3000)], "ticket": column, "x": 0.5, "y": 1.5})
    with pytest.warns(UserWarning, match="left out.*'ticket'"):
        assert list(read(frame.to_csv(index=False)).col_labels) == ["x", "y"]


def test_columns_are_chosen_by_pattern_or_left_out_by_name(tmp_path):
    text = "id,LFQ a,LFQ b,LFQ c,score,flag\n" + "".join(
        f"p{k},{k},{2 * k},{3 * k},1.5,{'+' * (k < 4)}\n" for k in range(1, 9)
    )
    for options in ({"columns": ["lfq*"]}, {"exclude": ["score", "fl*"]}):
        assert list(read(text, **options).col_labels) == ["LFQ a", "LFQ b", "LFQ c"]
    assert filled(tmp_path, text.replace(",16,", ",,"), "--exclude", "score") == text


def test_geos_notes_are_skipped():
    notes = '!Series_title\t"A study"\n\n' + '!Sample_title\t"a"\t"b"\n!Sample_count\t"1"\t"1"\n' * 150
    body = '!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\n'
    body += '"1007_s_at"\t1.5\t2\n"53_at"\t\t4\n"7_at"\t3\t1\n'
    observed = read(notes + body + "!series_matrix_table_end\n")
    assert list(observed.col_labels) == ["GSM1", "GSM2"] and observed.shape == (3, 2)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Москва Новосибирск Екатеринбург Казань Самара Омск"),
        ("gbk", "北京 上海 广州 深圳 天津 重庆"),
        ("cp932", "東京 大阪 名古屋 さっぽろ ヨコハマ 福岡"),
        ("cp949", "서울 부산 인천 대구 대전 광주"),
        ("cp1252", "Zürich Besançon Malmö Århus Größe Coração"),
    ],
)
def test_code_pages_are_told_apart(encoding, names):
    text = "city,a,b\n" + "".join(f"{name},1.5,2\n" for name in names.split())
    with pytest.warns(UserWarning, match="was read as"):
        assert list(read(text.encode(encoding)).row_labels) == names.split()


def test_ids_that_look_alike():
    text = "user,item,rating\nann lee,a,1\nann\u00a0lee,b,2\nBob,a,3\nbob,a,4\nｂｏｂ,b,5\n"
    with pytest.warns(UserWarning, match="2 ids differ from another only in case or width") as caught:
        assert read(text).shape == (4, 2)
    assert len(caught) == 1


def test_a_file_of_categories_alone_is_filled(tmp_path):
    text = "kind,home\n" + "cat,indoors\nhorse,stable\n" * 20
    assert filled(tmp_path, text + "cat,\n,stable\n") == text + "cat,indoors\nhorse,stable\n"


def test_rs_quotes_stay_where_they_were(tmp_path):
    text = '"","x","y","z"\n' + "".join(f'"{k}",{k},{2 * k},{3 * k}\n' for k in range(1, 9))
    assert filled(tmp_path, text.replace(",10,", ",NA,")) == text


@pytest.mark.parametrize(
    "labels",
    [
        [10**18 + k for k in range(3)],
        ["a\uffff", "_x0041_", "a;=3+3"],
        pd.date_range("2020-06-01", periods=3, tz=dateutil.tz.tzoffset(None, 7200)),
        pd.period_range("2020", periods=3, freq="M"),
        [1, "two", 3.5],
    ],
    ids=["long", "odd", "zoned", "periods", "mixed"],
)
@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_any_labels_are_saved_and_listed(tmp_path, labels, ending):
    frame = pd.DataFrame([[np.nan, 2, 3, 4], [2, np.nan, 6, 8], [3, 6, np.nan, 12]], labels)
    model, out = tmp_path / "m.fpc", tmp_path / f"top.{ending}"
    fpcnum.complete(frame).save(model)
    assert (
        list(fpcnum.load(model).row_labels) == list(labels) and main(["top", str(model), "-o", str(out)]) == 0
    )
    reader = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[ending]
    written = reader(out, **{} if ending == "parquet" else {"dtype": str})["row"].astype(str)
    if ending == "xlsx":  # Spreadsheets undo this escape, but openpyxl does not.
        assert "_x0041_" not in list(written)
        written = written.str.replace("_x005F_", "_")
    assert list(written[1:]) == [str(label) for label in labels[1:]]
    assert ending != "csv" or ";" not in out.read_text().replace('"a;=3+3"', "")


def test_labels_keep_a_dateutil_zone_with_its_summer_time(tmp_path):
    pytest.importorskip("pandas", "3.0", "older versions fail on some of dateutil's zone files")
    labels = pd.date_range("2020-01-01", periods=3, freq="4MS", tz="dateutil/Europe/Oslo")
    fpcnum.complete(pd.DataFrame(np.outer([1, 2, 3], [1, 2]), labels)).save(tmp_path / "m.fpc")
    assert list(map(str, fpcnum.load(tmp_path / "m.fpc").row_labels)) == list(map(str, labels))


def test_nan_in_an_arrow_backed_frame_is_filled():
    import pyarrow as pa

    columns = {"a": [1.0, 2, 3, 4], "b": [2, np.nan, 6, 8], "c": [3.0, 6, None, 12]}
    frame = pd.DataFrame({name: pd.arrays.ArrowExtensionArray(pa.array(x)) for name, x in columns.items()})
    np.testing.assert_allclose(
        fpcnum.complete(frame).fill(frame).to_numpy(float), np.outer([1, 2, 3, 4], [1, 2, 3])
    )


@pytest.mark.parametrize(("name", "cell"), [("", ""), (",", ","), (",event", ",click")])
def test_pairs_of_ids_are_interactions(name, cell):
    observed = read(
        f"user_id,item_id{name}\n" + "".join(f"{pair}{cell}\n" for pair in ("a,x", "a,y", "b,x", "a,x"))
    )
    assert observed.shape == (2, 2) and observed.values.tolist() == [2, 1, 1]


def test_a_last_line_without_an_ending_gets_none(tmp_path):
    text = "x,y\n" + "\n".join(f"{k}.5,{2 * k + 1}" for k in range(8))
    assert filled(tmp_path, text.replace(",5\n", ",\n")) == text
