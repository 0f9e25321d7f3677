"""What each fact about a reading as entries or interactions is worth, beside a table's nought.

A point is about a unit of log-odds. Content outranks names: together, the facts of content can overturn any
names. The points were set on the files that `data_tools.realistic` makes, and on R's data sets.
"""

# Does a column look like ids? The first of these that holds counts.
NAMED_AS_A_SIDE = 3  # Such as "user_id" or "movie".
NAMED_AS_VALUES = -6
NAMED_AS_AN_ID = 2
NAMED_AS_AN_ID_OF_FEW = 1  # Such as "store_id" with five levels.
OCCASION_OF_AN_OWNER = -3  # Sessions or orders, where another column says whose they are.
CONSTANT_ID = -4
TEXT_OF_CODES = 2  # Such as "U0417".
TEXT = 1.25
UNNAMED_NUMBERS = 0.5
MEASUREMENTS = -3.5  # Numbers under a name that is no id's most often are.
BEHAVES_AS_AN_ID = 0.5
LONG_NUMBERS = -1
COUNTED_NUMBERS = -2.25

# What else speaks for or against the two ids?
GAP_IN_AN_ID, GAPS_IN_AN_ID = -2.5, -12  # For each, and at most.
PROPERTY_OF_A_FINER_ID = -5
FIRST_TWO_COLUMNS = 1  # So most writers have them.
CATEGORY = -2.5

# Do both recur? A reading in which no row has two entries is no matrix. Lone columns are more usual.
RECURS = 1
RECURS_SOMETIMES = 0.5  # Among very many ids, few recur within a sample.
THIN_ROWS = -1
LONE_ROWS, LONE_COLUMNS = -4, -1.5
DESCRIBED_ROWS, DESCRIBED_COLUMNS = -15, -8.5  # One id names the line, and the other is a category of it.
NESTED_IDS = -5
KEY_OF_A_TABLE, KEY_OF_A_SAMPLE = -7, -4.5  # It tells all the lines apart; or all that were sampled.

# Does each pair come once?
MOST_PAIRS_REPEAT, SOME_PAIRS_REPEAT = -6.5, -3
SPARSE_KEYS = 3
CROSSED_KEYS = -1.5  # A table's factors and a panel's times also come once each.

# Are these the values?
NAMED_AS_THE_RATING = 4.5
NAMED_VALUE = 3.5  # A table may have a "value" too.
NAMED_AS_AN_ASPECT = -2.25  # As "food_rating" is, beside "rating".
NAMED_AS_A_RATING = 2.25
NAMED_AS_AN_AMOUNT, NAMED_AS_AN_AMOUNT_OF_NAMED_IDS = 1, 2
MONEY_OR_CLOCK = -6
UNKNOWN_NAME = -1.5
ONE_AMONG_OTHERS, ONE_AMONG_OTHERS_OF_SPARSE_KEYS = -3.25, -1.5  # It may be just one more further column.
ON_FEW_LINES = -8
GAP_IN_THE_VALUES, GAPS_IN_THE_VALUES = -1, -2.5  # For each, and at most.
PROPERTY_OF_ONE_ID = -9
OPINION_OF_ONE_ID = -3  # Some users always say the same.
CONSTANT_VALUES = -5

# Are they events? With no values to go by, it takes names, text or times to show that two columns are ids.
NO_VALUES = -3
TIMES, ACTIONS = 1.5, 1.5
CROSSED_EVENTS, CROSSED_EVENTS_WITH_TIMES = -5, -1.5
EVERY_PAIR_OCCURS = -5  # That says nothing, so another column must.
UNNAMED_IDS = -2

# What is thrown away?
LOST_SIDE, LOST_ID = -3, -2
LOST_NUMBERS, LOST_UNNAMED_NUMBERS = -3.5, -2.5
LOST_PROPERTY = -1  # Numbers that follow from one id, or a price.
LOST_ANSWERS = -6  # Answers in words are no events.
LOST_TEXT = -0.5
IN_A_PANEL = 2  # Several measures at each time are a table, so their loss counts so many times.
# Exports under telling names carry any number of further columns, so the loss is at most so much.
LOST_NUMBERS_OF_AN_EXPORT, LOST_TEXT_OF_AN_EXPORT, ALL_LOST_TEXT = -7, -1, -2.5

# Was a table meant?
NUMBERED_ROWS = 3  # Its first column is named as the numbers of its rows.
PANEL = 5  # Each unit goes through the same rounds, with several measures at each.
