"""Factor rows as values that live in vector registers.

Numba's loops keep a row in memory and finish each dot product on its own. These intrinsics give
kernels three types instead: a `Row`, a `Batch` of gathered rows, and `Lanes`, one number for each row
of a batch. They emit generic LLVM vectors, which lower to whatever the CPU has. Matrices must be
C-contiguous and padded (see `layout`); `tag` is their `width_tag`.

Rows also take Python's arithmetic, lane by lane, with each other or with a number.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

from fpcnum.kernels.jit import FAST_MATH, cgutils, is_roomy
from fpcnum.kernels.layout import LARGEST_BATCH, LARGEST_TILE, VECTOR_BYTES

# Numba's annotation does not know that callers leave out the first argument.
intrinsic: Any = extending.intrinsic
ONE = (0,)  # The tag of a single vector. With it, a kernel can loop over a row of any width.
SMALL_TILE = ONE * (LARGEST_TILE // 2)  # The tag of a tile that fits the registers of any processor.
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _Registers(types.Type):
    """A fixed number of LLVM vectors."""

    def __init__(self, dtype: Any, rows: int, vectors: int, lanes: int) -> None:
        self.dtype, self.rows, self.vectors = dtype, rows, vectors
        self.vector = ir.VectorType(ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), lanes)
        self.llvm = ir.ArrayType(self.vector, rows * vectors)
        super().__init__(f"{type(self).__name__}({dtype}, {rows}, {vectors}, {lanes})")

    def __reduce__(self) -> tuple:
        return type(self), (self.dtype, self.rows, self.vectors, self.vector.count)


class _Addresses(_Registers):
    """A batch too large for the registers. It holds where its rows are, and each use reads them again."""

    def __init__(self, dtype: Any, rows: int, vectors: int, lanes: int) -> None:
        super().__init__(dtype, rows, vectors, lanes)
        self.llvm = ir.ArrayType(_INT64, rows)


@register_model(_Addresses)
@register_model(_Registers)
class _RegistersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Registers) -> None:
        super().__init__(manager, kind, kind.llvm)


def _rows_type(matrix: Any, tag: Any, rows: int = 1, kind: type[_Registers] = _Registers) -> _Registers:
    return kind(matrix.dtype, rows, len(tag), VECTOR_BYTES * 8 // matrix.dtype.bitwidth)


def _lanes_type(batch: _Registers) -> _Registers:
    return _Registers(batch.dtype, 1, 1, batch.rows)


def _batch_rows(tag: Any) -> int:
    """As many rows as fit 32 registers beside the row itself and its running sum; with fewer, four."""
    if not is_roomy():
        return 4
    return LARGEST_BATCH if len(tag) <= 2 else 4 if len(tag) <= 5 else 2 if len(tag) <= 7 else 1


def _unpack(b: Any, value: Any) -> list:
    return [b.extract_value(value, v) for v in range(value.type.count)]


def _pointers(b: Any, kind: _Registers, addresses: Any) -> list:
    # Empty assembly hides that two uses read the same rows, or LLVM would copy them to the stack.
    hide = ir.FunctionType(kind.vector.as_pointer(), [_INT64])
    return [b.asm(hide, "", "=r,0", [address], side_effect=True) for address in _unpack(b, addresses)]


def _reader(b: Any, kind: _Registers, batch: Any) -> Callable[[int, int], Any]:
    """Return a function that gives vector v of the batch's row r."""
    if not isinstance(kind, _Addresses):
        parts = _unpack(b, batch)
        return lambda r, v: parts[r * kind.vectors + v]
    rows = _pointers(b, kind, batch)
    return lambda r, v: b.load(b.gep(rows[r], [_INT64(v)]), align=4)


def _data(context: Any, b: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, b, array).data


def _slots(b: Any, data: Any, line: Any, kind: _Registers) -> list:
    first = b.gep(b.bitcast(data, kind.vector.as_pointer()), [b.mul(line, _INT64(kind.vectors))])
    return [b.gep(first, [_INT64(v)]) for v in range(kind.vectors)]


def _lines(b: Any, index: Any, first: Any, count: int) -> list:
    return [b.zext(b.load(b.gep(index, [b.add(first, _INT64(r))])), _INT64) for r in range(count)]


def _prefetch(b: Any, slot: Any) -> None:
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(b.module, signature, "llvm.prefetch.p0")
    b.call(function, [b.bitcast(slot, cgutils.voidptr_t), _INT32(0), _INT32(3), _INT32(1)])


def _shuffle(b: Any, x: Any, y: Any, picks: list[int]) -> Any:
    return b.shuffle_vector(x, y, ir.Constant(ir.VectorType(_INT32, len(picks)), picks))


def _splat(b: Any, scalar: Any, vector: ir.VectorType) -> Any:
    single = b.insert_element(vector(None), scalar, _INT32(0))
    return _shuffle(b, single, single, [0] * vector.count)


def _compare_lanes(b: Any, comparison: str, lane: Any, count: int) -> Any:
    """Compare the numbers of `count` lanes with that of `lane`."""
    numbers = ir.Constant(ir.VectorType(_INT32, count), list(range(count)))
    return b.icmp_signed(comparison, numbers, _splat(b, b.trunc(lane, _INT32), numbers.type))


def _add_product(b: Any, total: Any, x: Any, y: Any) -> Any:
    return b.fadd(total, b.fmul(x, y, flags=FAST_MATH), flags=FAST_MATH)


def _lane_sums(b: Any, vectors: list) -> Any:
    """Sum each vector's lanes into one lane of the result, sharing the shuffles between vectors."""
    count, group = len(vectors), vectors[0].type.count
    while group > 1:
        if len(vectors) > 1:
            pairs, span = list(zip(vectors[::2], vectors[1::2], strict=True)), 2 * vectors[0].type.count
        else:
            pairs, span = [(vectors[0], vectors[0])], vectors[0].type.count
        group //= 2
        low = [lane for lane in range(span) if not lane & group]
        high = [lane + group for lane in low]
        vectors = [b.fadd(_shuffle(b, x, y, low), _shuffle(b, x, y, high)) for x, y in pairs]
    assert vectors[0].type.count == count
    return vectors[0]


def _teach(function: Callable[..., Any], emit_vector: Callable[..., Any]) -> None:
    """Let kernels apply a function of two numbers to rows, given how to emit it for two vectors."""

    def result_type(x: Any, y: Any) -> Any:
        rows = {kind for kind in (x, y) if not isinstance(kind, types.Number)}
        return rows.pop() if len(rows) == 1 and type(next(iter(rows))) is _Registers else None

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        row = signature.return_type
        operands = []
        for kind, value in zip(signature.args, args, strict=True):
            if kind == row:
                operands.append(_unpack(b, value))
            else:
                number = context.cast(b, value, kind, row.dtype)
                operands.append([_splat(b, number, row.vector)] * row.llvm.count)
        return cgutils.pack_array(b, [emit_vector(b, x, y) for x, y in zip(*operands, strict=True)])

    extending.type_callable(function)(lambda _: result_type)
    for pair in ((_Registers, _Registers), (_Registers, types.Number), (types.Number, _Registers)):
        extending.lower_builtin(function, *pair)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _teach(_function, functools.partial(getattr(ir.IRBuilder, _instruction), flags=FAST_MATH))


@intrinsic
def batch_size(typing: Any, tag: Any) -> Any:
    """Return how many rows `gather` takes."""
    return types.int64(tag), lambda context, b, signature, args: _INT64(_batch_rows(tag))


@intrinsic
def vectors_in_row(typing: Any, matrix: Any) -> Any:
    """Return how many vectors a row of `matrix` holds."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        width = b.extract_value(context.make_array(matrix)(context, b, args[0]).shape, matrix.ndim - 1)
        return b.udiv(width, _INT64(_rows_type(matrix, ONE).vector.count))

    return types.int64(matrix), emit


@intrinsic
def tile_tag(typing: Any) -> Any:
    """Return the tag of a tile: as many rows of an outer product as can be summed in registers."""
    kind = types.UniTuple(types.int64, LARGEST_TILE if is_roomy() else len(SMALL_TILE))
    return kind(), lambda context, b, signature, args: context.get_value_type(kind)(None)


@intrinsic
def zero_row(typing: Any, matrix: Any, tag: Any) -> Any:
    """Return a row of zeros like those of `matrix`."""
    kind = _rows_type(matrix, tag)
    return kind(matrix, tag), lambda context, b, signature, args: kind.llvm(None)


@intrinsic
def load(typing: Any, matrix: Any, line: Any, tag: Any) -> Any:
    """Return ``matrix[line]``, counting lines through all leading axes. It is also a batch of one."""
    kind = _rows_type(matrix, tag)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        slots = _slots(b, _data(context, b, matrix, args[0]), args[1], kind)
        return cgutils.pack_array(b, [b.load(slot, align=4) for slot in slots])

    return kind(matrix, types.int64, tag), emit


@intrinsic
def store(typing: Any, matrix: Any, line: Any, row: Any) -> Any:
    """Set ``matrix[line] = row``."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        slots = _slots(b, _data(context, b, matrix, args[0]), args[1], row)
        for slot, vector in zip(slots, _unpack(b, args[2]), strict=True):
            b.store(vector, slot, align=4)

    return types.void(matrix, types.int64, row), emit


@intrinsic
def gather(typing: Any, matrix: Any, index: Any, first: Any, tag: Any) -> Any:
    """Return the batch ``matrix[index[first : first + batch_size(tag)]]``; later rows are prefetched."""
    fits = is_roomy() or len(tag) == 1
    kind = _rows_type(matrix, tag, _batch_rows(tag), _Registers if fits else _Addresses)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        data, lines = _data(context, b, matrix, args[0]), context.make_array(index)(context, b, args[1])

        def slots(start: Any) -> list:
            places = _lines(b, lines.data, start, kind.rows)
            return [slot for line in places for slot in _slots(b, data, line, kind)]

        ahead, last = b.add(args[2], _INT64(max(4 * kind.rows, 8))), b.sub(lines.nitems, _INT64(kind.rows))
        for slot in slots(b.select(b.icmp_signed("<", ahead, last), ahead, last)):
            _prefetch(b, slot)
        rows = slots(args[2])
        if isinstance(kind, _Addresses):
            return cgutils.pack_array(b, [b.ptrtoint(slot, _INT64) for slot in rows[:: kind.vectors]])
        return cgutils.pack_array(b, [b.load(slot, align=4) for slot in rows])

    return kind(matrix, index, types.int64, tag), emit


@intrinsic
def dots(typing: Any, row: Any, batch: Any) -> Any:
    """Return the lanes ``batch @ row``."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        left, right = _unpack(b, args[0]), _reader(b, batch, args[1])
        sums = [b.fmul(left[0], right(r, 0), flags=FAST_MATH) for r in range(batch.rows)]
        for v in range(1, len(left)):
            sums = [_add_product(b, total, left[v], right(r, v)) for r, total in enumerate(sums)]
        return cgutils.pack_array(b, [_lane_sums(b, sums)])

    return _lanes_type(batch)(row, batch), emit


@intrinsic
def combine(typing: Any, row: Any, lanes: Any, batch: Any) -> Any:
    """Return ``row + lanes @ batch``."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        totals, (lanes,), right = _unpack(b, args[0]), _unpack(b, args[1]), _reader(b, batch, args[2])
        weights = [_shuffle(b, lanes, lanes, [r] * row.vector.count) for r in range(batch.rows)]
        for v in range(len(totals)):
            for r, weight in enumerate(weights):
                totals[v] = _add_product(b, totals[v], weight, right(r, v))
        return cgutils.pack_array(b, totals)

    return row(row, lanes, batch), emit


@intrinsic
def axpy(typing: Any, weight: Any, x: Any, y: Any) -> Any:
    """Return ``weight * x + y`` for a number and two rows, or two sets of lanes."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        spread = _splat(b, args[0], x.vector)
        pairs = zip(_unpack(b, args[1]), _unpack(b, args[2]), strict=True)
        return cgutils.pack_array(b, [_add_product(b, total, spread, v) for v, total in pairs])

    return x(x.dtype, x, x), emit


@intrinsic
def take(typing: Any, values: Any, first: Any, batch: Any) -> Any:
    """Return as lanes the values from `first` on, one for each row of `batch`."""
    kind = _lanes_type(batch)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        address = b.gep(_data(context, b, values, args[0]), [args[1]])
        return cgutils.pack_array(b, [b.load(b.bitcast(address, kind.vector.as_pointer()), align=4)])

    return (kind(values, types.int64, batch), emit) if values.dtype == batch.dtype else None


@intrinsic
def put(typing: Any, values: Any, first: Any, lanes: Any) -> Any:
    """Write `lanes` into `values` from `first` on."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        address = b.gep(_data(context, b, values, args[0]), [args[1]])
        b.store(b.extract_value(args[2], 0), b.bitcast(address, lanes.vector.as_pointer()), align=4)

    return (types.void(values, types.int64, lanes), emit) if values.dtype == lanes.dtype else None


@intrinsic
def zero_lanes(typing: Any, matrix: Any, tag: Any) -> Any:
    """Return zeros, one for each row of a gathered batch."""
    kind = _lanes_type(_rows_type(matrix, tag, _batch_rows(tag)))
    return kind(matrix, tag), lambda context, b, signature, args: kind.llvm(None)


@intrinsic
def zero_located(typing: Any, matrix: Any, tag: Any) -> Any:
    """Return zeros, one for each of the ``len(tag)`` rows of a located batch."""
    kind = _Registers(matrix.dtype, 1, 1, len(tag))
    return kind(matrix, tag), lambda context, b, signature, args: kind.llvm(None)


@intrinsic
def lane_sum(typing: Any, lanes: Any) -> Any:
    """Return the sum of `lanes` as a number."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return b.extract_element(_lane_sums(b, _unpack(b, args[0])), _INT32(0))

    return lanes.dtype(lanes), emit


@intrinsic
def fma(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """Return ``x * y + z`` for three rows, or three sets of lanes."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        triples = zip(*(_unpack(b, arg) for arg in args), strict=True)
        return cgutils.pack_array(b, [_add_product(b, total, left, right) for left, right, total in triples])

    return x(x, x, x), emit


@intrinsic
def product(typing: Any, x: Any, y: Any) -> Any:
    """Return ``x * y`` for two rows, or two sets of lanes."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(b, list(map(b.fmul, _unpack(b, args[0]), _unpack(b, args[1]))))

    return x(x, x), emit


@intrinsic
def larger(typing: Any, x: Any, least: Any) -> Any:
    """Return a number, or each lane of a row of one vector, raised to a `least` number."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        if isinstance(x, types.Float):
            return b.select(b.fcmp_ordered("<", *args), args[1], args[0])
        (own,) = _unpack(b, args[0])
        floor = _splat(b, args[1], x.vector)
        return cgutils.pack_array(b, [b.select(b.fcmp_ordered("<", own, floor), floor, own)])

    return x(x, getattr(x, "dtype", x)), emit


@intrinsic
def add_outer(typing: Any, tile: Any, values: Any, first: Any, x: Any) -> Any:
    """Add ``values[first + v] * x`` to each vector v of `tile`, for a row `x` of one vector."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        start, (right,) = b.gep(_data(context, b, values, args[1]), [args[2]]), _unpack(b, args[3])
        weights = [_splat(b, b.load(b.gep(start, [_INT64(v)])), x.vector) for v in range(tile.vectors)]
        pairs = zip(_unpack(b, args[0]), weights, strict=True)
        return cgutils.pack_array(b, [_add_product(b, total, weight, right) for total, weight in pairs])

    return tile(tile, values, types.int64, x), emit


@intrinsic
def add_to(typing: Any, matrix: Any, first: Any, stride: Any, tile: Any) -> Any:
    """Add each vector v of `tile` to vector ``first + v * stride`` of `matrix`."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        data = b.bitcast(_data(context, b, matrix, args[0]), tile.vector.as_pointer())
        for v, vector in enumerate(_unpack(b, args[3])):
            slot = b.gep(data, [b.add(args[1], b.mul(args[2], _INT64(v)))])
            b.store(b.fadd(b.load(slot, align=4), vector), slot, align=4)

    return types.void(matrix, types.int64, types.int64, tile), emit


@intrinsic
def with_lane(typing: Any, row: Any, lane: Any, value: Any) -> Any:
    """Return a `row` of one vector with that `value` in a `lane`, which may lie outside it."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        is_the_lane = _compare_lanes(b, "==", args[1], row.vector.count)
        changed = b.select(is_the_lane, _splat(b, args[2], row.vector), b.extract_value(args[0], 0))
        return cgutils.pack_array(b, [changed])

    return row(row, types.int64, row.dtype), emit


@intrinsic
def before_lane(typing: Any, row: Any, lane: Any) -> Any:
    """Return a `row` of one vector with zeros from a `lane` on, which may lie outside it."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        is_before = _compare_lanes(b, "<", args[1], row.vector.count)
        return cgutils.pack_array(b, [b.select(is_before, b.extract_value(args[0], 0), row.vector(None))])

    return row(row, types.int64), emit


@intrinsic
def prefetch(typing: Any, array: Any, first: Any, vectors: Any) -> Any:
    """Start to bring so many `vectors`, a constant, into the cache, from element `first` of `array` on."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        start = b.bitcast(b.gep(_data(context, b, array, args[0]), [args[1]]), cgutils.voidptr_t)
        for v in range(vectors.literal_value):
            _prefetch(b, b.gep(start, [_INT64(v * VECTOR_BYTES)]))

    return (types.void(array, types.int64, vectors), emit) if isinstance(vectors, types.Literal) else None


@intrinsic
def locate(typing: Any, matrix: Any, index: Any, first: Any, rows: Any, tag: Any) -> Any:
    """Return ``matrix[index[first : first + len(rows)]]`` as a batch that `exchange` can write to."""
    kind = _rows_type(matrix, tag, len(rows), _Addresses)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        data, lines = _data(context, b, matrix, args[0]), _data(context, b, index, args[1])
        slots = [_slots(b, data, line, kind)[0] for line in _lines(b, lines, args[2], kind.rows)]
        return cgutils.pack_array(b, [b.ptrtoint(slot, _INT64) for slot in slots])

    return kind(matrix, index, types.int64, rows, tag), emit


@intrinsic
def locate_line(typing: Any, matrix: Any, line: Any, tag: Any) -> Any:
    """Return ``matrix[line]`` as a batch of one that `exchange` can write to."""
    kind = _rows_type(matrix, tag, 1, _Addresses)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        slot = _slots(b, _data(context, b, matrix, args[0]), args[1], kind)[0]
        return cgutils.pack_array(b, [b.ptrtoint(slot, _INT64)])

    return kind(matrix, types.int64, tag), emit


@intrinsic
def pick(typing: Any, values: Any, index: Any, first: Any, batch: Any) -> Any:
    """Return as lanes ``values[index[first:]]``, one for each row of `batch`."""
    kind = _lanes_type(batch)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        data = _data(context, b, values, args[0])
        lanes = kind.vector(None)
        for r, line in enumerate(_lines(b, _data(context, b, index, args[1]), args[2], batch.rows)):
            lanes = b.insert_element(lanes, b.load(b.gep(data, [line])), _INT32(r))
        return cgutils.pack_array(b, [lanes])

    return (kind(values, index, types.int64, batch), emit) if values.dtype == batch.dtype else None


@intrinsic
def exchange(typing: Any, line: Any, batch: Any, errors: Any, pulls: Any, push: Any, metric: Any) -> Any:
    """Move a located `line` and a located `batch` towards each other, in memory.

    The batch's row r gains ``errors[r] * push * metric * line``, and `line` gains
    ``errors[r] * pulls[r] * metric`` times that row.
    """
    # One register at a time: with a cache line in two, AVX2 would run out of them.
    pieces = 1 if is_roomy() else 2
    register = ir.VectorType(line.vector.element, line.vector.count // pieces)

    def emit(context: Any, b: Any, signature: Any, args: Any) -> None:
        def spread(lanes: Any) -> list:
            return [_shuffle(b, lanes, lanes, [r] * register.count) for r in range(batch.rows)]

        def slot(start: Any, number: int) -> Any:
            return b.gep(b.bitcast(start, register.as_pointer()), [_INT64(number)])

        (own_start,) = _pointers(b, line, args[0])
        other_starts = _pointers(b, batch, args[1])
        (misses,) = _unpack(b, args[2])
        own_steps = spread(b.fmul(misses, b.extract_value(args[3], 0)))
        other_steps = spread(b.fmul(misses, _splat(b, args[4], errors.vector)))
        metric_start = _data(context, b, metric, args[5])
        for number in range(pieces * line.vectors):
            scale = b.load(slot(metric_start, number), align=4)
            own = b.load(slot(own_start, number), align=4)
            others = [b.load(slot(start, number), align=4) for start in other_starts]
            move = b.fmul(scale, own)
            total = b.fmul(own_steps[0], others[0], flags=FAST_MATH)
            for r, other in enumerate(others):
                if r:
                    total = _add_product(b, total, own_steps[r], other)
                b.store(_add_product(b, other, other_steps[r], move), slot(other_starts[r], number), align=4)
            b.store(_add_product(b, own, scale, total), slot(own_start, number), align=4)

    if push != line.dtype or metric.dtype != line.dtype:
        return None
    return types.void(line, batch, errors, pulls, push, metric), emit
