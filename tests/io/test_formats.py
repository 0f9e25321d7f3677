import bz2
import datetime
import gzip
import io
import lzma
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from scipy import sparse
from scipy.io import mmread, mmwrite

from fpcnum import read
from fpcnum.data import limits
from fpcnum.io.formats import parquet
from fpcnum.io.text import delimited as text

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.*diagonal is not zero")

TEXT = b"user,item,rating\n1,a,4.5\n1,b,0\n2,a,-3\n"
ENTRIES = {(1, "a"): 4.5, (1, "b"): 0.0, (2, "a"): -3.0}


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    lambda data: zipped(**{"d/r.csv": data, "README": "x"}),
]


@pytest.mark.parametrize("packed", PACKERS)
def test_packing_is_found_from_content_and_truncation_is_noticed(packed, read_text, entries):
    assert entries(read_text(packed(TEXT))) == ENTRIES
    with pytest.raises(ValueError, match="cut short"):
        read_text(packed(TEXT * 50)[:-12])


def test_an_archive_of_several_files_asks_which(read_text, entries):
    archive = zipped(**{"ml/tags.csv": "x", "ml/ratings.csv": TEXT})
    with pytest.raises(ValueError, match=r"ml/tags\.csv, ml/ratings\.csv; .*member="):
        read_text(archive)
    assert entries(read_text(archive, member="ratings.csv")) == ENTRIES


def test_what_cannot_fit_in_memory_is_refused_with_its_size(read_text, monkeypatch):
    monkeypatch.setattr(limits, "total_memory", lambda: 1e8)
    archive = bytearray(zipped(**{"r.csv": TEXT}))
    at = archive.index(b"PK\x01\x02") + 24
    archive[at : at + 4] = (3 * 10**9).to_bytes(4, "little")
    with pytest.raises(ValueError, match=r"unpacking .* 3\.0 GB"):
        read_text(bytes(archive))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    with pytest.raises(ValueError, match=r"8,000\.0 GB"):
        read_text(header.getvalue())
    with pytest.raises(ValueError, match="would need"):
        read_text("%%MatrixMarket matrix coordinate real general\n99999999999 5 1\n1 1 1\n")


def test_an_endless_line_is_refused(read_text, monkeypatch):
    monkeypatch.setattr(text, "LONGEST_LINE", 1 << 20)
    with pytest.raises(ValueError, match="more than 1 MiB"):
        read_text(gzip.compress(b"1" * (2 << 20)))


def test_standard_input_and_open_files_are_read(monkeypatch, entries):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    assert entries(read("-")) == entries(read(io.StringIO(TEXT.decode()))) == ENTRIES


ROWS = [["Stations"], [], ["day", "a", "b", "c"], [datetime.datetime(2024, 1, 2), 0.1, None, 3]]
ROWS += [[datetime.datetime(2024, 1, 3), "NA", "2.5", 0]]
CELLS = {("2024-01-02", "a"): 0.1, ("2024-01-02", "c"): 3, ("2024-01-03", "b"): 2.5, ("2024-01-03", "c"): 0}


def test_xlsx_is_read_past_notes_titles_and_margins(tmp_path, entries):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title in ("data", "more"):
        sheet = book.create_sheet(title)
        for row in ROWS:
            sheet.append([None, *row])
    sheet["C4"] = "#VALUE!"
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(UserWarning, match="'data' was read; for another, pass sheet=\"more\""):
        assert entries(read(tmp_path / "t.xlsx")) == CELLS
    with pytest.raises(ValueError, match="row 4: '#VALUE!' in column 'a'"):
        read(tmp_path / "t.xlsx", sheet="more", columns=["a", "b"])


def test_xls_is_read(tmp_path, entries):
    book = xlwt.Workbook()
    sheet, date = book.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for i, row in enumerate(ROWS):
        for j, value in enumerate(row):
            sheet.write(i, j, value, *[date] * isinstance(value, datetime.datetime))
    book.save(tmp_path / "t.xls")
    assert entries(read(tmp_path / "t.xls")) == CELLS


@pytest.mark.parametrize("ids", ["int64", "uint8", "float64", "category", "Int32"])
def test_parquet_triples_are_read_in_batches(ids, tmp_path, entries, monkeypatch):
    monkeypatch.setattr(parquet, "_CELLS_IN_BATCH", 1)
    k = np.arange(3000)
    frame = pd.DataFrame(
        {"rating": k / 2, "item": (k % 30).astype(str), "user": pd.array(k // 30).astype(ids)}
    )
    frame.astype({"user": ids, "item": "category"}).sample(frac=1, random_state=0).to_parquet(tmp_path / "t")
    assert entries(read(tmp_path / "t")) == {(i // 30, str(i % 30)): i / 2 for i in range(3000)}


def test_parquet_tables_take_their_index_as_labels(tmp_path, entries):
    frame = pd.DataFrame(
        {"a": [1.5, None], "b": pd.array([None, 2], "Int64")}, index=pd.Index([7, 5], name="k")
    )
    frame.to_parquet(tmp_path / "t")
    assert entries(read(tmp_path / "t")) == {(7, "a"): 1.5, (5, "b"): 2}


def test_parquet_faults_are_named_by_row(tmp_path):
    pd.DataFrame({"user": [1, None], "item": [1, 2], "rating": [1, 2]}).to_parquet(tmp_path / "t")
    with pytest.raises(ValueError, match="row 2: the id in column 'user' is empty"):
        read(tmp_path / "t")
    pd.DataFrame({"user": [1, 2], "item": [1, 2], "rating": [1, np.inf]}).to_parquet(tmp_path / "t")
    with pytest.raises(ValueError, match=r"row 2: 'inf' .* infinite"):
        read(tmp_path / "t")


def test_a_missing_extra_is_named(read_text, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ImportError, match=r"pip install pyarrow.*\[parquet\]"):
        read_text(b"PAR1\x15....")


def test_arrays_and_sparse_matrices_keep_their_zeros(tmp_path, entries):
    table = np.array([[0, np.nan], [-9.9, 2]], np.float32)
    np.save(tmp_path / "t.npy", table)
    np.savez(tmp_path / "t.npz", x=table, y=table.T)
    sparse.save_npz(tmp_path / "s.npz", sparse.csr_array(([0.0, 2.0], ([0, 1], [0, 1]))))
    expected = {(0, 0): 0, (1, 1): 2}
    assert entries(read(tmp_path / "t.npy", missing=-9.9)) == expected
    assert entries(read(tmp_path / "t.npz", missing=-9.9, member="x")) == expected
    assert entries(read(tmp_path / "s.npz")) == expected


def test_an_array_that_may_be_triples_names_the_option(tmp_path, entries):
    np.save(tmp_path / "t.npy", [[1, 5, 0.5], [1, 6, 1], [2, 5, 2], [2, 7, 3]])
    with pytest.raises(ValueError, match="layout="):
        read(tmp_path / "t.npy")
    assert entries(read(tmp_path / "t.npy", layout="triples"))[2, 7] == 3


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "t.npy", np.array([[{}]]), allow_pickle=True)
    with pytest.raises(ValueError, match="allow_pickle"):
        read(tmp_path / "t.npy")


@pytest.mark.usefixtures("both_ways")
@pytest.mark.parametrize("container", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("general", 0), ("symmetric", 1), ("skew-symmetric", -1)])
def test_matrix_market_agrees_with_scipy(container, symmetry, sign, tmp_path, entries):
    half = np.random.default_rng(0).integers(0, 4, (7, 7 if sign else 5)) / 4
    matrix = half + sign * half.T if sign else half
    mmwrite(tmp_path / "t.mtx", container(matrix), symmetry=symmetry)
    observed = read(tmp_path / "t.mtx")
    stored = np.ndindex(matrix.shape) if container is np.asarray else zip(*matrix.nonzero(), strict=True)
    assert (observed.shape, entries(observed)) == (matrix.shape, {pair: matrix[pair] for pair in stored})


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("pattern general\n2 2 1\n1 1\n", "no values"),
        ("complex general\n2 2 1\n1 3 1 0\n", "line 3: '1 3 1 0' lies outside"),
        ("real general\n2 2 2\n1 1 1\n", "announces 2 entries on line 2 but has 1"),
        ("real general\n%\n2 2 2\n1 1 1\n\n0 1 1\n", "line 6: '0 1 1' lies outside"),
        ("real general\n2 2 1\n1 1 1,5\n", "line 3"),
        ("real symmetric\n2 3 1\n1 1 1\n", "square"),
    ],
)
def test_matrix_market_faults_are_named(rest, cause, read_text):
    with pytest.raises(ValueError, match=cause):
        read_text("%%MatrixMarket matrix coordinate " + rest)


def test_reading_holds_no_spare_copy_of_the_entries(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_SIZE", 1 << 17)
    k = np.arange(400_000)
    pd.DataFrame({"user": k % 997, "item": k // 997, "rating": k % 5}).to_csv(tmp_path / "t", index=False)
    read(tmp_path / "t")
    tracemalloc.start()
    try:
        assert len(read(tmp_path / "t")) == len(k)
        assert tracemalloc.get_traced_memory()[1] < 48 * len(k)  # 40, and room to grow into.
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "missing", "shape", "count"),
    [
        ("airquality-uci/AirQualityUCI.csv", -200, (9357, 13), 9357 * 13 - 16_701),
        ("jester1/jester-data-1.zip", None, (24_983, 100), 1_810_455),
        ("jester2-part/jester_ratings.csv", None, (906, 140), 38_217),
        ("ml-latest-small/ratings.csv", None, (610, 9724), 100_836),
        ("movietweetings/ratings-10K.dat", None, (3794, 3096), 10_000),
        ("movietweetings/ratings-100K.dat", None, (16_554, 10_506), 100_000),
        ("spellman/spellman.txt", None, (6178, 77), 6178 * 77 - 28_127),
    ],
)
def test_public_data_reads_to_its_published_size(name, missing, shape, count, data_folder):
    if not (data_folder / name).exists():
        pytest.skip(f"{name} is not in the data folder")
    observed = read(data_folder / name, missing)
    assert (observed.shape, len(observed)) == (shape, count)


def test_public_matrix_market_files_agree_with_scipy(data_folder, entries):
    paths = sorted(data_folder.glob("matrixmarket/*.mtx*"))
    if not paths:
        pytest.skip("matrixmarket is not in the data folder")
    for path in paths:
        if "pattern" in path.name:
            with pytest.raises(ValueError, match="is a pattern file"):
                read(path)
            continue
        matrix = mmread(path)
        expected = dict(matrix.todok().items() if sparse.issparse(matrix) else np.ndenumerate(matrix))
        assert (read(path).shape, entries(read(path))) == (matrix.shape, expected), path.name
