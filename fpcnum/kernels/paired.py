"""Products of bytes and short integers, in the form that processors multiply and add in pairs."""

from typing import Any

from llvmlite import ir
from numba import extending, types

from fpcnum.kernels.jit import cgutils

LANES = 8  # Sums of 32 bits in a vector.
PAIRED_COLUMNS = 8 * LANES  # The sums of so many columns stay in registers.


@extending.intrinsic
def paired_products(typing: Any, row: Any, codes: Any, first: Any, out: Any, place: Any) -> Any:
    """Set ``out[place + j] = Σ row[2 p + h] * codes[p, first + j, h]`` for j up to `PAIRED_COLUMNS`.

    The `row` is of int16, the `codes` of int8, and `out` of float32. All are contiguous.
    """

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        def pointer(which: int, indices: list, vector: ir.VectorType) -> ir.Value:
            kind = signature.args[which]
            array = context.make_array(kind)(context, builder, args[which])
            item = cgutils.get_item_pointer(context, builder, kind, array, indices)
            return builder.bitcast(item, vector.as_pointer())

        def picked(vector: ir.Value, lanes: list[int]) -> ir.Value:
            return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(wide, len(lanes)), lanes))

        wide = ir.IntType(32)
        sums_type = ir.VectorType(wide, LANES)
        products_type = ir.VectorType(wide, 2 * LANES)
        offsets = [cgutils.intp_t(offset) for offset in range(0, PAIRED_COLUMNS, LANES)]
        sums = [cgutils.alloca_once_value(builder, ir.Constant(sums_type, None)) for _ in offsets]
        shape = context.make_array(signature.args[1])(context, builder, args[1]).shape
        with cgutils.for_range(builder, builder.extract_value(shape, 0)) as loop:
            pair_type = ir.VectorType(ir.IntType(16), 2)
            pair = builder.load(pointer(0, [builder.add(loop.index, loop.index)], pair_type), align=2)
            repeated = builder.sext(picked(pair, [0, 1] * LANES), products_type)
            for offset, total in zip(offsets, sums, strict=True):
                indices = [loop.index, builder.add(args[2], offset), cgutils.intp_t(0)]
                own = builder.load(pointer(1, indices, ir.VectorType(ir.IntType(8), 2 * LANES)), align=1)
                products = builder.mul(builder.sext(own, products_type), repeated)
                halves = (picked(products, list(range(half, 2 * LANES, 2))) for half in (0, 1))
                builder.store(builder.add(builder.load(total), builder.add(*halves)), total)
        floats = ir.VectorType(ir.FloatType(), LANES)
        for offset, total in zip(offsets, sums, strict=True):
            destination = pointer(3, [builder.add(args[4], offset)], floats)
            builder.store(builder.sitofp(builder.load(total), floats), destination, align=4)
        return context.get_dummy_value()

    return types.none(row, codes, types.intp, out, types.intp), emit
