"""The facts that hold for a reading of some columns as entries or interactions, each by its `points`."""

from collections.abc import Iterator

from fpcnum.data import points
from fpcnum.data.columns import FEW_LEVELS, Column, Keys
from fpcnum.data.roles import (
    names_a_code,
    names_a_rating,
    names_a_vote,
    names_an_action,
    names_an_occasion,
    names_money,
    names_the_value,
)
from fpcnum.data.sample import SIDES, Sample

RECURRING, HARDLY_RECURRING = 0.5, 0.15  # Of the lines, the share whose id another has too.
SUGGESTIVE = 2  # If chance would repeat so many pairs and none is, the odds that they are keys are 7 to 1.
SLIPS, MOSTLY, NEARLY_ALL = 0.01, 0.5, 0.75


def points_for(keys: Keys, values: Column | None, sample: Sample) -> float:
    """Return the points of entries with those `values`, or for None of interactions."""
    total = sum(_of_the_ids(keys, values, sample))
    total += sum(_of_recurring(keys, sample))
    total += _of_what_is_thrown_away(keys, values, sample)
    if values is None:
        return total + sum(_of_events(keys, sample))
    return total + _of_the_pairs(keys, sample) + sum(_of_the_values(values, keys, sample))


def points_for_a_table(sample: Sample) -> float:
    """Return nought, unless the columns show that their writer had a table in mind."""
    is_numbered = any(first.name and first.numbers_the_lines for first in sample.columns[:1])
    return points.NUMBERED_ROWS * is_numbered + points.PANEL * sample.is_a_panel


def points_as_id(column: Column, sample: Sample) -> float:
    """Score whether it looks like ids, is on every line, and does not merely describe another."""
    total = _of_its_looks(column, sample)
    total += max(points.GAP_IN_AN_ID * column.gaps, points.GAPS_IN_AN_ID)
    if column.name and sample.role_of(column) not in SIDES:
        total += points.PROPERTY_OF_A_FINER_ID * sample.describes_an_id(column)
    return total


def are_a_tables_factors(keys: Keys, values: Column | None, sample: Sample) -> bool:
    """Tell whether they cross as the factors of an experiment do. Such data is rightly read either way."""
    name = "" if values is None else values.name
    is_a_score = name.lower().endswith("score") and not keys.have_a_clock
    if is_a_score or names_a_rating(name) or names_a_vote(name):
        return False
    if all(column.numeric and not column.named_as_id for column in keys.both):
        return False  # As a table, they would be fitted as measurements.
    are_ids = all(sample.is_an_id(column) and column.name.lower() != "index" for column in keys.both)
    return sample.is_headed and keys.are_designed and not are_ids and not sample.are_sparse(keys)


def make_a_matrix_with_holes(keys: Keys, values: Column | None, sample: Sample) -> bool:
    """Tell whether some pairs are absent, and no numbers of the pair are lost: as entries, or as events."""
    numbers = (column for column in _others_of_the_pair(keys, values, sample) if column.numeric)
    # What an event cost is of no use to a ranking.
    lost = [each for each in numbers if not _is_no_loss(each, sample) and not names_money(each.name)]
    if lost or keys.filled_share == 1:
        return False
    may_be_ids = _may_be_ids_of_a_log(keys, sample)
    if values is None:
        return may_be_ids
    # Pairs that come once are no accident if chance would repeat some, or if they are of ids.
    is_no_accident = may_be_ids or keys.by_chance >= SUGGESTIVE
    come_once = keys.are_telling or (keys.repeats == 0 and is_no_accident)
    return come_once and not sample.is_of_one_id(values, keys)


def _may_be_ids_of_a_log(keys: Keys, sample: Sample) -> bool:
    """Tell whether one is an id, and the other no measurement, time or mere property of it. Both repeat."""
    if keys.have_a_clock or sample.are_nested(keys) or not any(map(sample.is_an_id, keys.both)):
        return False
    as_measurements = points.MEASUREMENTS * sample.certainty
    return all(column.repeats and _of_its_looks(column, sample) > as_measurements for column in keys.both)


def _others_of_the_pair(keys: Keys, values: Column | None, sample: Sample) -> list[Column]:
    """Return the unused columns that say something of a line which neither of its ids does."""
    varying = (column for column in sample.unused(*keys.both, values) if not column.is_constant)
    return [column for column in varying if not sample.is_of_one_id(column, keys)]


def _of_its_looks(column: Column, sample: Sample) -> float:
    role = sample.role_of(column)
    if role is not None:
        return points.NAMED_AS_A_SIDE if role in SIDES else points.NAMED_AS_VALUES
    if names_an_occasion(column.name):
        return points.OCCASION_OF_AN_OWNER if sample.has_an_owner(column) else 0
    if names_an_action(column.name) and sample.is_category(column):
        return points.NAMED_AS_VALUES
    if column.named_as_id:
        return points.NAMED_AS_AN_ID_OF_FEW if sample.is_category(column) else points.NAMED_AS_AN_ID
    if column.name and column.is_constant:
        return points.CONSTANT_ID * sample.certainty
    if column.numeric:
        return _of_its_numbers(column, sample)
    return points.TEXT_OF_CODES if sample.is_an_id(column) else points.TEXT


def _of_its_numbers(column: Column, sample: Sample) -> float:
    if min(column.numbers, default=0) < 0:
        return points.MEASUREMENTS * sample.certainty
    if not column.name:
        return points.UNNAMED_NUMBERS
    if names_a_code(column.name):
        return 0
    if column.is_clock:
        return points.MEASUREMENTS * sample.certainty
    if (
        sample.is_an_id(column)
        or column.is_scattered
        or (len(column.levels) > FEW_LEVELS and sample.has_properties(column))
    ):
        return points.BEHAVES_AS_AN_ID
    if column.holds_codes:
        return points.LONG_NUMBERS * sample.certainty
    return (points.COUNTED_NUMBERS if column.is_counted else points.MEASUREMENTS) * sample.certainty


def _of_the_ids(keys: Keys, values: Column | None, sample: Sample) -> Iterator[float]:
    for column in keys.both:
        yield points_as_id(column, sample)
    if set(keys.both) == set(sample.leading):
        yield points.FIRST_TWO_COLUMNS

    # Few levels are a sign of a category beside measurements or further columns, given enough lines.
    is_beside_a_measure = any(_of_its_looks(column, sample) < 0 for column in keys.both)
    has_company = is_beside_a_measure or sample.unused(*keys.both, values)
    if sample.is_headed and has_company and keys.size > FEW_LEVELS:
        for column in keys.both:
            if sample.is_category(column) and not sample.is_an_id(column):
                yield points.CATEGORY


def _of_recurring(keys: Keys, sample: Sample) -> Iterator[float]:
    yield _of_the_rows_recurring(keys, sample)
    yield _of_the_columns_recurring(keys, sample)
    if not sample.is_headed or sample.are_named(keys):
        return
    yield points.NESTED_IDS * sample.are_nested(keys)
    if not (keys.rows.repeats and keys.cols.repeats):
        yield (points.KEY_OF_A_TABLE if sample.is_whole else points.KEY_OF_A_SAMPLE) * sample.certainty


def _of_the_rows_recurring(keys: Keys, sample: Sample) -> float:
    rows = keys.rows
    if rows.recurring_share >= RECURRING:
        return points.RECURS
    if rows.recurring_share > HARDLY_RECURRING:
        return points.THIN_ROWS * sample.certainty if sample.is_whole else points.RECURS_SOMETIMES
    if sample.is_category(keys.cols):
        return points.DESCRIBED_ROWS * sample.certainty
    return _of_lone_ids(rows, keys.cols, points.LONE_ROWS, sample)


def _of_the_columns_recurring(keys: Keys, sample: Sample) -> float:
    cols = keys.cols
    if cols.recurring_share >= RECURRING:
        return points.RECURS
    if cols.recurring_share > HARDLY_RECURRING:
        return points.RECURS_SOMETIMES
    may_be_a_few_users = sample.are_named(keys) and not sample.is_whole and not cols.rises
    if sample.is_category(keys.rows) and not may_be_a_few_users:
        return points.DESCRIBED_COLUMNS * sample.certainty
    return _of_lone_ids(cols, keys.rows, points.LONE_COLUMNS, sample)


def _of_lone_ids(column: Column, other: Column, if_sure: float, sample: Sample) -> float:
    """Score ids that hardly recur. Further lines may yet repeat them, unless they rise."""
    if other.is_constant:
        return 0
    if sample.is_whole or column.rises:
        return if_sure * sample.certainty
    return points.RECURS_SOMETIMES if column.repeats else 0


def _of_the_pairs(keys: Keys, sample: Sample) -> float:
    if keys.repeats > MOSTLY * keys.size:
        return points.MOST_PAIRS_REPEAT
    if keys.repeats > max(1, SLIPS * keys.size) and not keys.are_telling:
        return points.SOME_PAIRS_REPEAT
    if sample.are_sparse(keys) and not keys.have_a_clock:
        return points.SPARSE_KEYS
    are_crossed = keys.have_a_clock or (keys.are_designed and keys.by_chance)
    return points.CROSSED_KEYS * sample.certainty if are_crossed else 0


def _of_the_values(values: Column, keys: Keys, sample: Sample) -> Iterator[float]:
    yield from _of_the_values_name(values, keys, sample)
    is_named = sample.role_of(values) == "values"
    is_rating = names_a_rating(values.name)
    if len(values.present) < MOSTLY * len(values.cells) and not is_rating:
        yield points.ON_FEW_LINES
    elif not is_named:
        yield max(points.GAP_IN_THE_VALUES * values.gaps, points.GAPS_IN_THE_VALUES)
    is_opinion = is_rating or names_a_vote(values.name)
    of_one_id = points.OPINION_OF_ONE_ID if is_opinion else points.PROPERTY_OF_ONE_ID
    yield of_one_id * sample.is_of_one_id(values, keys)
    if values.is_constant and values.name and not is_named:
        yield points.CONSTANT_VALUES * sample.certainty


def _of_the_values_name(values: Column, keys: Keys, sample: Sample) -> Iterator[float]:
    if names_the_value(values.name):
        yield points.NAMED_VALUE if values.name.lower() == "value" else points.NAMED_AS_THE_RATING
        if values is not sample.likeliest_values:
            yield points.NAMED_AS_AN_ASPECT
    elif names_a_rating(values.name):
        yield points.NAMED_AS_A_RATING
    elif sample.role_of(values) == "values":
        yield points.NAMED_AS_AN_AMOUNT_OF_NAMED_IDS if sample.names_both_ids else points.NAMED_AS_AN_AMOUNT
    elif names_money(values.name) or values.is_clock:
        yield points.MONEY_OR_CLOCK
    elif values.name:
        yield points.UNKNOWN_NAME * sample.certainty
        if _others_of_the_pair(keys, values, sample):
            doubt = (
                points.ONE_AMONG_OTHERS_OF_SPARSE_KEYS if sample.are_sparse(keys) else points.ONE_AMONG_OTHERS
            )
            yield doubt * sample.certainty


def _of_events(keys: Keys, sample: Sample) -> Iterator[float]:
    has_times = any(column.is_time for column in sample.columns if column not in keys.both)
    are_text = not any(column.numeric for column in keys.both)
    if sample.is_headed or not (are_text or has_times):
        yield points.NO_VALUES
    if has_times and any(sample.is_an_id(column) for column in keys.both):
        yield points.TIMES

    if all(sample.is_an_id(column) for column in keys.both):
        if keys.filled_share >= NEARLY_ALL and sample.unused(*keys.both):
            yield points.EVERY_PAIR_OCCURS * sample.certainty
        if any(names_an_action(column.name) for column in sample.columns):
            yield points.ACTIONS
        return
    if sample.is_headed:
        yield points.UNNAMED_IDS
    if keys.are_designed or keys.have_a_clock:
        is_a_bare_log = has_times and not sample.is_headed
        yield (
            points.CROSSED_EVENTS_WITH_TIMES if is_a_bare_log else points.CROSSED_EVENTS
        ) * sample.certainty


def _of_what_is_thrown_away(keys: Keys, values: Column | None, sample: Sample) -> float:
    """Numbers count most, and least what follows from one of the ids."""
    ids = 0.0
    numbers = 0.0
    text = 0.0
    is_an_export = sample.are_named(keys)
    for column in sample.unused(*keys.both, values):
        if not column.name:
            numbers += points.LOST_UNNAMED_NUMBERS if column.numeric else 0
        elif sample.role_of(column) in SIDES:
            ids += points.LOST_SIDE
        elif _is_no_loss(column, sample):
            continue
        elif column.named_as_id:
            ids += 0 if is_an_export else points.LOST_ID * (1 - sample.is_of_one_id(column, keys))
        elif names_money(column.name) and all(sample.is_an_id(key) for key in keys.both):
            numbers += points.LOST_PROPERTY
        elif column.numeric:
            sureness = sample.is_of_one_id(column, keys)
            numbers += sureness * points.LOST_PROPERTY + (1 - sureness) * points.LOST_NUMBERS
        elif sample.role_of(column) == "values" and values is None:
            numbers += points.LOST_ANSWERS
        else:
            text += points.LOST_TEXT
    if keys.have_a_clock:
        numbers *= points.IN_A_PANEL
    if is_an_export and (values is None or sample.role_of(values)):
        numbers = max(numbers, points.LOST_NUMBERS_OF_AN_EXPORT)
    return ids + numbers + max(text, points.LOST_TEXT_OF_AN_EXPORT if is_an_export else points.ALL_LOST_TEXT)


def _is_no_loss(column: Column, sample: Sample) -> bool:
    """Tell whether it only says which occasion or action a line was, or the same on every line."""
    if names_an_occasion(column.name) or names_an_action(column.name):
        return True
    return column.is_constant and sample.role_of(column) != "values"
