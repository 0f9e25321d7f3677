import numpy as np
import pandas as pd
import pytest

pytestmark = [pytest.mark.usefixtures("both_ways"), pytest.mark.filterwarnings("error")]

NAN = np.nan
VALUES = np.array([[4.5, NAN, 12.5, 3], [-3, 2.5, NAN, 0], [1.25, 1, 8, NAN], [NAN, 7, 9.5, 6]])
BARE = "4.5,,12.5,3\n-3,2.5,,0\n1.25,1,8,\n,7,9.5,6\n"
POSITIONS, LETTERS, SITES = [0, 1, 2, 3], list("abcd"), ["Oslo", "Rome", "Bern", "Lyon"]


def dense(observed):
    table = np.full(observed.shape, NAN)
    table[observed.rows, observed.cols] = observed.values
    return table


def labelled(labels):
    return "".join(f"{label},{line}\n" for label, line in zip(labels, BARE.splitlines(), strict=True))


CASES = {
    "bare": (BARE, None, None),
    "trailing separators": (BARE.replace("\n", ",,\n") + ",,,,,\n", None, None),
    "spellings": ("4.5 NA 12.5 3\n-3 2.5 nan 0\n1.25 1 8 ?\n#N/A 7 9.5 6\n", None, None),
    "header": ("a,b,c,d\n" + BARE, POSITIONS, LETTERS),
    "labels": (labelled(SITES), SITES, POSITIONS),
    "both": ("site,a,b,c,d\n" + labelled(SITES), SITES, LETTERS),
    "as R writes": ("a,b,c,d\n" + labelled(SITES), SITES, LETTERS),
    "as pandas writes": (pd.DataFrame(VALUES).to_csv(), POSITIONS, POSITIONS),
    "as pandas writes with no index": (pd.DataFrame(VALUES).to_csv(index=False), POSITIONS, POSITIONS),
    "ids": ("id,a,b,c,d\n" + labelled([9, 3, 5, 1]), [9, 3, 5, 1], LETTERS),
    "padded ids": (labelled(["01", "02", "10", "11"]), ["01", "02", "10", "11"], POSITIONS),
    "epoch": (labelled(range(10**9, 10**9 + 4)), list(range(10**9, 10**9 + 4)), POSITIONS),
    "pivot": ("userId,50,7,31,2\n" + labelled([9, 3, 5, 1]), [9, 3, 5, 1], [50, 7, 31, 2]),
    "years": (
        "Sales,,,,\n,,,,\nsite,2019,2020,2021,2022\n" + labelled(SITES),
        SITES,
        [2019, 2020, 2021, 2022],
    ),
    "groups": (",air,,water,\nsite,a,b,c,d\n" + labelled(SITES), SITES, LETTERS),
    "date and time": (
        "Date,Time,a,b,c,d\n" + labelled(["1/2/24,9:00", "1/2/24,10:00", "2/2/24,9:00", "2/2/24,10:00"]),
        ["1/2/24 9:00", "1/2/24 10:00", "2/2/24 9:00", "2/2/24 10:00"],
        LETTERS,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_labels_are_told_apart(name, read_text):
    content, rows, cols = CASES[name]
    observed = read_text(content)
    np.testing.assert_array_equal(dense(observed), VALUES)
    found = [None if side is None else side.tolist() for side in (observed.row_labels, observed.col_labels)]
    assert found == [rows, cols]


def test_empty_rows_and_columns_keep_their_place(read_text):
    expected = [[NAN] * 5, [1.5, NAN, 2, 3, NAN], [NAN] * 5, [4.5, NAN, 5, 6, NAN], [NAN] * 5]
    observed = read_text(",,,,\n1.5,,2,3,NA\n,,,,\n4.5,,5,6,NA\nNA,NA,NA,NA,NA\n")
    np.testing.assert_array_equal(dense(observed), expected)
    assert read_text("site,a,b,c\nOslo,1,2,\nRome,,,\nBern,3,4,\n").shape == (3, 3)


def test_a_first_row_that_counts_like_the_others_is_data(read_text):
    assert read_text("1,2,3,4\n2,4,,8\n3,,9,12\n").shape == (3, 4)


def test_a_first_row_that_may_be_names_is_not_guessed(read_text):
    content = "400,410,420,430\n" + BARE.replace("8,", "0.5,")
    with pytest.raises(ValueError, match=r"line 1: .*header=True or header=False"):
        read_text(content)
    assert read_text(content, header=True).col_labels.tolist() == [400, 410, 420, 430]
    assert read_text(content, header=False).shape == (5, 4)


def test_a_first_column_that_counts_the_rows_gets_a_warning(read_text):
    content = "".join(f"{k},{k % 3}.5,,{k % 4},2\n" for k in range(1, 13))
    with pytest.warns(UserWarning, match="index=True"):
        assert read_text(content).shape == (12, 5)
    assert read_text(content, index=True).row_labels.tolist() == list(range(1, 13))
    assert read_text(content, index=False).shape == (12, 5)


def test_columns_left_out_are_named(read_text):
    content = "name,a,b,mass\nx,1.5,2,12 kg\ny,2.5,,15 kg\n"
    with pytest.warns(UserWarning, match=r"left out .*'mass' \('12 kg'\)"):
        assert read_text(content).col_labels.tolist() == ["a", "b"]


def test_a_stray_word_in_a_column_of_numbers_is_an_error(read_text):
    content = "a,b,c,d\n" + BARE + "1,#DIV/0!,2,3\n"
    with pytest.raises(ValueError, match=r"line 6: '#DIV/0!' in column 'b' is not a number"):
        read_text(content)
    assert len(read_text(content, missing="#DIV/0!")) == 15
    assert read_text(content, columns=["d", "a"]).col_labels.tolist() == ["d", "a"]
    with pytest.raises(ValueError, match="line 5: '#REF!'"):
        read_text(BARE + "#REF!,1,2,3\n")


def test_units_are_skipped_and_totals_are_reported(read_text):
    with pytest.warns(UserWarning, match="line 2 was skipped as a row of units"):
        np.testing.assert_array_equal(dense(read_text("a,b,c,d\nkg,m,m,s\n" + BARE)), VALUES)
    with pytest.warns(UserWarning, match="last row, 'Total'"):
        read_text(labelled([*SITES[:3], "Total"]))


def test_jester_is_recognised_by_its_counts(read_text):
    observed = read_text("2,0,99,-7.5\n3,1,2,3.5\n1,99,99,4\n")
    np.testing.assert_array_equal(dense(observed), [[0, NAN, -7.5], [1, 2, 3.5], [NAN, NAN, 4]])


def as_csv(values):
    return pd.DataFrame(values).add_prefix("c").to_csv(index=False)


@pytest.mark.parametrize(
    ("sentinel", "count"), [(-200, 20), (-999, 1), (99, 1), (9999.9, 3), (-1, 9), (1e36, 1)]
)
def test_a_likely_sentinel_gets_a_warning_until_it_is_declared(sentinel, count, read_text):
    values = np.random.default_rng(0).integers(1, 6, (40, 6)).astype(float)
    values.flat[7 : 7 + count] = sentinel
    with pytest.warns(UserWarning, match=f"missing={sentinel!r}".replace("+", r"\+")):
        read_text(as_csv(values))
    assert len(read_text(as_csv(values), missing=sentinel)) == 240 - count


def test_a_sentinel_is_noticed_in_a_column_of_smaller_numbers(read_text):
    values = np.random.default_rng(0).uniform(20, 80, (50, 4)) * [1, 1000, 10, 1]
    values[3, 0] = 999
    with pytest.warns(UserWarning, match="missing=999"):
        read_text(as_csv(values))


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_values_get_no_warning(seed, read_text):
    rng, shape = np.random.default_rng(seed), (100, 12)
    signs, zeros = rng.integers(-1, 2, shape), rng.integers(0, 2, shape) * rng.uniform(50, 60, shape)
    for values in (rng.normal(size=shape), rng.zipf(2, shape), rng.integers(0, 100, shape), signs, zeros):
        assert len(read_text(as_csv(values))) == 1200
