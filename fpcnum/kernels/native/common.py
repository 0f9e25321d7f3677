"""The specialisations that a wheel holds. Any other is compiled when it is first called.

They serve every method at the usual widths. `tests/kernels/native/test_common.py` names any that is missing.
"""

from collections.abc import Iterator

from fpcnum.kernels.native.signature import FLOAT, INT, NONE, Array, Specialisation, Type

SINGLE = "float32"
DOUBLE = "float64"
# Widths are in vectors, which hold 16 values in single precision and 8 in double. Each costs the build a
# second or so. These serve any problem up to rank 32, noisy ones up to 64, and most preferences. Exact
# data of ranks up to 104 is served if epochs can fit it, and at the round ranks 50 and 100 by sweeps too.
WIDTHS = {SINGLE: range(1, 9), DOUBLE: [*range(1, 5), 7, 13]}
NARROW_WIDTHS = range(1, 5)
EPOCH_WIDTHS = {SINGLE: range(1, 9), DOUBLE: [*range(1, 9), 10, 13]}

BYTES = Array("uint8")
COUNTERS = Array("uint64")
OFFSETS = Array("int64")
POSITIONS = Array("int32")
SPANS = Array("int64", 2)
DOUBLES = Array(DOUBLE)


def specialisations() -> list[Specialisation]:
    """Return them all."""
    found = [*_on_text(), *_on_the_pattern(), *_on_chains(), *_on_processes(), *_on_tables()]
    found += _on_lists()
    for real in (SINGLE, DOUBLE):
        found += _on_values(real)
        found += _of_any_width(real)
        for vectors in WIDTHS[real]:
            found += _passes(real, tag=(INT,) * vectors)
        for vectors in NARROW_WIDTHS:
            found += _narrow_passes(real, tag=(INT,) * vectors)
        for vectors in EPOCH_WIDTHS[real]:
            found.append(_epoch(real, tag=(INT,) * vectors))
    return found


def _whole(kernel: str, *arguments: Type) -> Specialisation:
    return Specialisation(kernel, arguments)


def _in_pieces(kernel: str, *arguments: Type) -> Specialisation:
    """Describe a kernel whose first arguments are ``lo`` and ``hi``."""
    return Specialisation(kernel, (INT, INT, *arguments))


def _on_text() -> Iterator[Specialisation]:
    fields = Array("int32", 3)
    yield _whole("fields.find_fields", BYTES, INT, INT, INT, fields)
    yield _whole("fields.list_fields", BYTES, fields, OFFSETS, BYTES)
    yield _whole("fields.pack_fields", BYTES, fields, INT, Array("uint8", 2))
    yield _whole("fields.plain_integers", BYTES, fields, INT, OFFSETS)


def _on_the_pattern() -> Iterator[Specialisation]:
    pattern = OFFSETS, POSITIONS
    yield _in_pieces("ordering.count_keys", OFFSETS, POSITIONS, SPANS)
    yield _in_pieces("ordering.cut_lines", *pattern, OFFSETS, SPANS)
    yield _in_pieces("graph.count_marked", *pattern, Array("bool"), POSITIONS)
    yield _whole("graph.join_positions", *pattern, POSITIONS)


def _on_lists() -> Iterator[Specialisation]:
    singles = Array(SINGLE)
    block = Array(SINGLE, 2)
    factor = Array(DOUBLE, 2)
    pattern = OFFSETS, POSITIONS
    sparse = *pattern, singles
    walks = sparse, sparse, OFFSETS
    listed = Array("int32", 2)
    yield _in_pieces(
        "walks.neighbours", sparse, sparse, (singles,) * 3, (singles, POSITIONS), (block, listed)
    )
    yield _in_pieces("sums.by_recency", (*pattern, DOUBLES, DOUBLES), FLOAT, FLOAT, DOUBLES, factor)
    yield _in_pieces("walks.at", walks, pattern, DOUBLES, DOUBLES)
    mixes = singles, block, block
    yield _in_pieces("lists.places", INT, block, walks, mixes, (pattern,) * 2, INT, (singles,) * 2, factor)
    yield _in_pieces("lists.coarse_products", Array("int16"), Array("int8", 4), singles, FLOAT, singles)
    exact = factor, factor, (walks, FLOAT), POSITIONS, DOUBLES, DOUBLES
    for real in (SINGLE, DOUBLE):
        rough = (Array(real),) * 4
        yield _in_pieces("lists.best", INT, Array(real, 2), rough, exact, pattern, DOUBLES, (factor, listed))


def _on_chains() -> Iterator[Specialisation]:
    gaps = OFFSETS, OFFSETS, OFFSETS
    yield _in_pieces("chain.assemble", gaps, (OFFSETS, Array(DOUBLE, 3)), OFFSETS, DOUBLES)
    yield _whole("chain.factor", OFFSETS, DOUBLES, DOUBLES)
    yield _whole("chain.solve", OFFSETS, DOUBLES, DOUBLES)
    yield _whole("chain.invert", OFFSETS, DOUBLES, Array(DOUBLE, 4), DOUBLES)
    yield _in_pieces("chain.collect", gaps, OFFSETS, DOUBLES, DOUBLES, Array(DOUBLE, 3))


def _on_processes() -> Iterator[Specialisation]:
    table = Array(DOUBLE, 2)
    process = (FLOAT,) * 6
    yield _whole("process.score", DOUBLES, DOUBLES, table, FLOAT, table, table)
    yield _whole("process.forecast", DOUBLES, table, process, table, table)
    yield _whole("process.smooth", DOUBLES, DOUBLES, table, DOUBLES, DOUBLES)
    yield _whole("process.simulate", DOUBLES, process, table, DOUBLES)


def _room_for_a_matrix(real: str, more_rows: int) -> tuple[Type, ...]:
    flat = Array(real)
    return (flat, flat, flat), flat, *[flat] * more_rows


def _on_tables() -> Iterator[Specialisation]:
    stack = Array(DOUBLE, 3)
    yield _in_pieces("trees.add_leaves", Array(DOUBLE, 2), POSITIONS, Array("int32", 2), DOUBLES, DOUBLES)
    yield _whole("gaussian.precisions", stack, stack, _room_for_a_matrix(DOUBLE, more_rows=0))
    rows = Array(DOUBLE, 2)
    gaussians = rows, stack, DOUBLES
    room = rows, rows, stack, DOUBLES, COUNTERS
    yield _in_pieces("mixture.add_sums", rows, gaussians, (DOUBLES, rows, stack), room)
    yield _in_pieces("mixture.fill", rows, gaussians, (rows, rows), room)
    for cells, work in ((DOUBLE, DOUBLE), (DOUBLE, SINGLE), (SINGLE, SINGLE)):
        table = Array(cells, 2)
        model = Array(cells), Array(work, 2), FLOAT, DOUBLES
        out = table, Array(SINGLE, 2), rows
        own_room = *_room_for_a_matrix(work, more_rows=4), COUNTERS
        yield _in_pieces("conditioning.condition", table, model, out, rows, own_room)


def _on_values(real: str) -> Iterator[Specialisation]:
    values = Array(real)
    entries = OFFSETS, POSITIONS, values
    listed = POSITIONS, values
    yield _in_pieces("ordering.scatter_lines", OFFSETS, *entries, SPANS, listed)
    yield _in_pieces("sums.both_ways", entries, INT, DOUBLES, DOUBLES)
    yield _in_pieces("sums.moments", (*entries, DOUBLES), FLOAT, DOUBLES, Array(DOUBLE, 2))
    if real == SINGLE:
        yield _in_pieces("sums.less_the_larger", entries, values, values, values)
    else:
        yield _in_pieces("ordering.scatter_triples", OFFSETS, POSITIONS, *listed, SPANS, listed)
        yield _in_pieces("ordering.sort_lines", OFFSETS, INT, listed, listed, COUNTERS)


def _of_any_width(real: str) -> Iterator[Specialisation]:
    vector = Array(real)
    factor = Array(real, 2)
    blocks = Array(real, 3)
    state = Array(DOUBLE, 2)
    yield _in_pieces("blocks.apply", blocks, factor, factor)
    yield _in_pieces("blocks.invert", blocks, factor, vector)
    yield _in_pieces("linewise.turn", state, factor, factor, factor)
    yield _in_pieces("linewise.search", state, factor, factor, factor)
    yield _in_pieces("linewise.advance", state, FLOAT, factor, factor)
    yield _in_pieces("conjugate.step", INT, (vector,) * 4, factor, (factor,) * 3, vector)
    entries = OFFSETS, POSITIONS, vector
    yield _in_pieces("conjugate.solve", INT, entries, factor, (vector,) * 4, (factor, DOUBLES), factor)
    prior = DOUBLES, factor, factor, FLOAT
    out = factor, factor, state
    yield _in_pieces("gaussian.posteriors", INT, blocks, prior, out, _room_for_a_matrix(real, more_rows=3))


def _passes(real: str, tag: tuple[Type, ...]) -> Iterator[Specialisation]:
    values = Array(real)
    factor = Array(real, 2)
    walk = SPANS, POSITIONS, tag
    yield _in_pieces("passes.sample", walk, factor, factor, values)
    yield _in_pieces("passes.multiply", walk, values, factor, factor)
    yield _in_pieces("passes.descent", walk, values, values, factor, factor, factor, DOUBLES)
    yield _in_pieces("passes.couple", walk, values, factor, factor, NONE, factor)


def _epoch(real: str, tag: tuple[Type, ...]) -> Specialisation:
    values = Array(real)
    factor = Array(real, 2)
    block = INT, INT, INT
    cursors = OFFSETS, OFFSETS, POSITIONS, values
    return _in_pieces("kaczmarz.visit", block, cursors, (factor, factor), (values,) * 3, tag, INT)


def _narrow_passes(real: str, tag: tuple[Type, ...]) -> Iterator[Specialisation]:
    values = Array(real)
    factor = Array(real, 2)
    blocks = Array(real, 3)
    walk = SPANS, POSITIONS, tag
    yield _in_pieces("passes.adjoint", walk, values, factor, factor)
    if real == DOUBLE:  # Those of Gauss-Newton steps.
        yield _in_pieces("passes.couple", walk, values, factor, factor, factor, factor)
        yield _in_pieces("passes.normal_blocks", walk, values, factor, blocks, values)
    entries = OFFSETS, POSITIONS, values, values
    other = factor, factor, values, INT, tag
    yield _in_pieces("gaussian.quadratics", INT, entries, factor, other, (blocks, DOUBLES), values)
