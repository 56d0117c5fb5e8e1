"""Teaches numba about blocks and the primitives."""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from tfsig_gym.compiled import primitives
from tfsig_gym.compiled.blocks import layout
from tfsig_gym.compiled.primitives import WIDTH

_I8, _I32, _I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_POINTER = _I8.as_pointer()
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_VECTOR_BITS = ir.VectorType(_I32, WIDTH)


class BlockType(types.Type):
    """A pointer to a packed block."""

    def __init__(self, block: type) -> None:
        self.block = block
        super().__init__(f"{block.__module__}.{block.__qualname__}")

    @property
    def key(self) -> type:
        return self.block


class Span(types.IterableType):
    """A pointer to the items of an array or list field, and their number."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"Span[{item}]")

    @property
    def key(self) -> Any:
        return self.item

    @property
    def iterator_type(self) -> Any:
        return SpanIterator(self)


class SpanIterator(types.SimpleIteratorType):
    def __init__(self, span: Span) -> None:
        self.span = span
        super().__init__(f"iter({span})", span.item)

    @property
    def key(self) -> Span:
        return self.span


class VectorType(types.Type):
    pass


VECTOR = VectorType("Vector")
_SPAN_MEMBERS = [("data", types.voidptr), ("length", types.int64)]

register_model(BlockType)(lambda manager, t: models.PrimitiveModel(manager, t, _POINTER))
register_model(VectorType)(lambda manager, t: models.PrimitiveModel(manager, t, _VECTOR))
register_model(Span)(lambda manager, t: models.StructModel(manager, t, _SPAN_MEMBERS))
register_model(SpanIterator)(
    lambda manager, t: models.StructModel(
        manager, t, [("span", t.span), ("next", types.EphemeralPointer(types.int64))]
    )
)


def numba_type(item: Any) -> Any:
    """The numba type of a dtype or a block class."""
    return numba.from_dtype(item) if isinstance(item, np.dtype) else BlockType(item)


def field_type(block: BlockType, name: str) -> Any:
    field = layout(block.block)[0].get(name)
    return field and (Span(numba_type(field.item)) if field.is_sequence else numba_type(field.item))


def _at(builder: Any, pointer: Any, offset: Any, item: Any = _I8) -> Any:
    offset = _I64(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(pointer, [offset], inbounds=True), item.as_pointer())


def _tagged(builder: Any, access: Any, name: str) -> Any:
    """Tell LLVM that accesses under different names never touch the same bytes.

    It can then keep a field in a register across stores. Items of arrays go by their type's name.
    """
    node = builder.module.add_metadata
    kind = node([name, node(["blocks"]), _I64(0)])
    access.set_metadata("tbaa", node([kind, kind, _I64(0)]))
    return access


def _read(context: Any, builder: Any, kind: Any, pointer: Any, name: str = "") -> Any:
    if isinstance(kind, BlockType):
        return pointer
    data = builder.load(_at(builder, pointer, 0, context.get_data_type(kind)))
    _tagged(builder, data, f".{name}" if name else str(kind))
    return context.data_model_manager[kind].from_data(builder, data)


def _write(
    context: Any, builder: Any, kind: Any, pointer: Any, value: Any, given: Any, name: str = ""
) -> None:
    value = context.cast(builder, value, given, kind)
    data = context.data_model_manager[kind].as_data(builder, value)
    store = builder.store(data, _at(builder, pointer, 0, data.type))
    _tagged(builder, store, f".{name}" if name else str(kind))


@lower_getattr_generic(BlockType)
def _get_field(context: Any, builder: Any, block: BlockType, pointer: Any, name: str) -> Any:
    kind, offset = field_type(block, name), layout(block.block)[0][name].offset
    if not isinstance(kind, Span):
        return _read(context, builder, kind, _at(builder, pointer, offset), name)
    start, length = (builder.load(_at(builder, pointer, offset + at, _I64)) for at in (0, 8))
    for never_changes in (start, length):
        never_changes.set_metadata("invariant.load", builder.module.add_metadata([]))
    return cgutils.make_anonymous_struct(builder, [_at(builder, pointer, start), length])


@lower_setattr_generic(BlockType)
def _set_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    kind = field_type(sig.args[0], name)
    if isinstance(kind, Span | BlockType):
        raise TypeError(f"a kernel cannot replace the field {name}; set its items")
    pointer = _at(builder, args[0], layout(sig.args[0].block)[0][name].offset)
    _write(context, builder, kind, pointer, args[1], sig.args[1], name)


def _item(context: Any, builder: Any, kind: Span, span: Any, index: Any, count: int = 1) -> Any:
    """The address of an item, of which `count` in a row must exist."""
    if numba.config.BOUNDSCHECK:
        length = builder.extract_value(span, 1)
        before = builder.icmp_signed("<", index, _I64(0))
        after = builder.icmp_signed(">", builder.add(index, _I64(count)), length)
        with builder.if_then(builder.or_(before, after), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    item = kind.item
    is_block = isinstance(item, BlockType)
    size = layout(item.block)[1] if is_block else item.bitwidth // 8
    return _at(builder, builder.extract_value(span, 0), builder.mul(index, _I64(size)))


def _define(function: Any, result: Any, *parameters: Any) -> Callable[[Any], Any]:
    """Declare `function` for these parameter types or type classes, as the decorated builder.

    `result` is a type, or a function from the first argument's type to one. `VECTOR` parameters
    accept numbers too, but an operator needs one true vector.
    """

    def accepts(parameter: Any, given: Any) -> bool:
        if parameter is VECTOR:
            return given == VECTOR or isinstance(given, types.Number)
        return isinstance(given, parameter if isinstance(parameter, type) else type(parameter))

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            args = [types.unliteral(given) for given in args]
            if len(args) != len(parameters) or not all(map(accepts, parameters, args)):
                return None
            if (
                function.__module__ == "_operator"
                and parameters[0] is VECTOR
                and VECTOR not in args
            ):
                return None
            kinds = [p if p is types.int64 else a for p, a in zip(parameters, args, strict=True)]
            return signature(result if isinstance(result, types.Type) else result(args[0]), *kinds)

    def decorate(build: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            values = [
                _broadcast(context, builder, kind, value) if parameter is VECTOR else value
                for parameter, kind, value in zip(parameters, sig.args, args, strict=True)
            ]
            value = build(context, builder, sig.args, *values)
            return context.get_dummy_value() if value is None else value

        infer_global(function)(Template)
        if function.__module__ == "_operator" and parameters[0] is VECTOR:
            for pair in ((VECTOR, VECTOR), (VECTOR, types.Number), (types.Number, VECTOR)):
                lower_builtin(function, *pair)(lower)
        else:
            lower_builtin(function, *(types.Any if p is VECTOR else p for p in parameters))(lower)
        return build

    return decorate


def _indices(*values: int) -> Any:
    return ir.Constant(ir.VectorType(_I32, len(values)), list(values))


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(first, first, _indices(*[0] * WIDTH))


def _broadcast(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == VECTOR:
        return value
    return _repeated(builder, context.cast(builder, value, kind, types.float32))


_define(len, types.int64, Span)(lambda c, b, k, span: b.extract_value(span, 1))
_define(operator.getitem, lambda span: span.item, Span, types.int64)(
    lambda c, b, k, span, index: _read(c, b, k[0].item, _item(c, b, k[0], span, index))
)
_define(operator.setitem, types.none, Span, types.int64, types.Type)(
    lambda c, b, k, span, i, value: _write(c, b, k[0].item, _item(c, b, k[0], span, i), value, k[2])
)


@lower_builtin("getiter", Span)
def _iterate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    position = cgutils.alloca_once_value(builder, _I64(0))
    return cgutils.make_anonymous_struct(builder, [args[0], position])


@lower_builtin("iternext", SpanIterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, sig: Any, args: Any, result: Any) -> None:
    kind = sig.args[0].span
    span, position = (builder.extract_value(args[0], member) for member in (0, 1))
    index = builder.load(position)
    valid = builder.icmp_signed("<", index, builder.extract_value(span, 1))
    result.set_valid(valid)
    with builder.if_then(valid):
        result.yield_(
            _read(context, builder, kind.item, _item(context, builder, kind, span, index))
        )
        builder.store(builder.add(index, _I64(1)), position)


for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, VECTOR, VECTOR, VECTOR)(
            lambda c, b, k, x, y, method=_method: getattr(b, method)(x, y)
        )


def _vector_at(context: Any, builder: Any, kind: Span, span: Any, first: Any) -> Any:
    if kind.item != types.float32:
        raise TypeError("vectors load from and store to Singles")
    return _at(builder, _item(context, builder, kind, span, first, WIDTH), 0, _VECTOR)


def _choose(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), then, otherwise)


_define(primitives.splat, VECTOR, VECTOR)(lambda c, b, k, x: x)
_define(primitives.minimum, VECTOR, VECTOR, VECTOR)(lambda c, b, k, x, y: _choose(b, x, y, x, y))
_define(primitives.maximum, VECTOR, VECTOR, VECTOR)(lambda c, b, k, x, y: _choose(b, y, x, x, y))
_define(primitives.if_below, VECTOR, *[VECTOR] * 4)(lambda c, b, k, *values: _choose(b, *values))
_define(primitives.shift_in, VECTOR, VECTOR, VECTOR)(
    lambda c, b, k, x, y: b.shuffle_vector(x, y, _indices(*range(WIDTH - 1, 2 * WIDTH - 1)))
)
_define(primitives.load, VECTOR, Span, types.int64)(
    lambda c, b, k, span, first: _tagged(
        b, b.load(_vector_at(c, b, k[0], span, first), align=4), str(types.float32)
    )
)
_define(primitives.address, types.int64, BlockType)(lambda c, b, k, block: b.ptrtoint(block, _I64))
_define(primitives.moved, lambda block: block, BlockType, types.int64)(
    lambda c, b, k, block, distance: b.gep(block, [distance])
)


@_define(primitives.store, types.none, Span, types.int64, VECTOR)
def _store(context: Any, builder: Any, kinds: Any, span: Any, first: Any, vector: Any) -> None:
    store = builder.store(vector, _vector_at(context, builder, kinds[0], span, first), align=4)
    _tagged(builder, store, str(types.float32))


@_define(primitives.count_below, types.int64, VECTOR, VECTOR)
def _count_below(context: Any, builder: Any, kinds: Any, x: Any, y: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
    return builder.zext(builder.ctpop(bits), _I64)


@_define(primitives.total, types.float64, VECTOR)
def _total(context: Any, builder: Any, kinds: Any, vector: Any) -> Any:
    for half in (4, 2, 1):
        low, high = (
            builder.shuffle_vector(vector, vector, _indices(*range(start, start + half)))
            for start in (0, half)
        )
        vector = builder.fadd(low, high)
    return builder.fpext(builder.extract_element(vector, _I32(0)), ir.DoubleType())


@_define(primitives.exponent, VECTOR, VECTOR)
def _exponent(context: Any, builder: Any, kinds: Any, vector: Any) -> Any:
    biased = builder.lshr(builder.bitcast(vector, _VECTOR_BITS), _VECTOR_BITS(23))
    return builder.sitofp(builder.sub(biased, _VECTOR_BITS(127)), _VECTOR)


@_define(primitives.mantissa, VECTOR, VECTOR)
def _mantissa(context: Any, builder: Any, kinds: Any, vector: Any) -> Any:
    fraction = builder.and_(builder.bitcast(vector, _VECTOR_BITS), _VECTOR_BITS(2**23 - 1))
    return builder.bitcast(builder.or_(fraction, _VECTOR_BITS(127 << 23)), _VECTOR)


def _mixed(builder: Any, key: Any, counter: Any) -> Any:
    """For two integers, or two vectors of them."""
    number = key.type
    step = builder.mul(builder.add(counter, number(1)), number(primitives.GOLDEN))
    bits = builder.add(key, step)
    for shift, factor in primitives.MIX_ROUNDS:
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, number(shift))), number(factor))
    return bits


_define(primitives.mix, types.int64, types.int64, types.int64)(lambda c, b, k, *x: _mixed(b, *x))


@_define(primitives.uniforms, VECTOR, *[types.int64] * 3)
def _uniforms(context: Any, builder: Any, kinds: Any, key: Any, counter: Any, stride: Any) -> Any:
    whole, double = ir.VectorType(_I64, WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)
    key, counter, stride = (_repeated(builder, x) for x in (key, counter, stride))
    counters = builder.add(counter, builder.mul(stride, whole(list(range(WIDTH)))))
    bits = builder.and_(_mixed(builder, key, counters), whole(2**53 - 1))
    # Few processors convert vectors of 64-bit integers, so each half becomes a double's fraction.
    halves = builder.lshr(bits, whole(32)), builder.and_(bits, whole(2**32 - 1))
    high, low = (
        builder.fsub(builder.bitcast(builder.or_(x, whole(1023 + e << 52)), double), double(2.0**e))
        for x, e in zip(halves, (31, -1), strict=True)
    )
    return builder.fptrunc(builder.fadd(high, low), _VECTOR)


@_define(primitives.prefetch, types.none, types.int64)
def _prefetch(context: Any, builder: Any, kinds: Any, at: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_POINTER, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.inttoptr(at, _POINTER), _I32(0), _I32(2), _I32(1)])


@_define(primitives.copy_bytes, types.none, *[types.int64] * 3)
def _copy_bytes(
    context: Any, builder: Any, kinds: Any, target: Any, source: Any, size: Any
) -> None:
    pointers = (builder.inttoptr(at, _POINTER) for at in (target, source))
    cgutils.raw_memcpy(builder, *pointers, size, 1)


@_define(primitives.call, types.none, *[types.int64] * 5)
def _call(context: Any, builder: Any, kinds: Any, function: Any, *args: Any) -> None:
    """The callee is handed the caller's own place for an exception, its second argument."""
    result, raised = cgutils.alloca_once(builder, _POINTER), builder.function.args[1]
    kind = ir.FunctionType(_I32, [result.type, raised.type, *[_I64] * len(args)])
    status = builder.call(builder.inttoptr(function, kind.as_pointer()), [result, raised, *args])
    with builder.if_then(builder.icmp_signed(">", status, _I32(0)), likely=False):
        builder.ret(status)
