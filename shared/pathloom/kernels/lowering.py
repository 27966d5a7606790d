"""Gives LLVM far less code for a kernel whose arguments are tuples of arrays.

Such a tuple is hundreds of numbers. Numba keeps it in a stack slot, loads all of it to read one field, and
counts a reference to each of its arrays. LLVM then spends most of its time on taking that out again.
"""

from collections import Counter
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.np import arrayobj


class _Builder(llvm.IRBuilder):  # type: ignore[misc]
    def extract_value(self, agg: Any, idx: Any, name: str = "") -> Any:
        """A member that is known from when the aggregate was made needs no instruction."""
        made = agg
        path = [idx] if isinstance(idx, int) else list(idx)
        while isinstance(made, llvm.InsertValue) and len(made.indices) == len(path) == 1:
            if made.indices[0] == path[0]:
                return made.value
            made = made.aggregate
        return super().extract_value(agg, idx, name)


class _Lower(lowering.Lower):  # type: ignore[misc]
    """A variable is *borrowed* if its only assignment gives it an argument, or a field of a borrowed tuple.

    The caller keeps that value alive, and tuples do not change. So it needs no slot and no reference.
    """

    def pre_lower(self) -> None:
        super().pre_lower()
        assignments = [each for block in self.blocks.values() for each in block.find_insts(ir.Assign)]
        counts = Counter(each.target.name for each in assignments)
        self._only = {each.target.name: each.value for each in assignments if counts[each.target.name] == 1}
        self._borrowed: dict[str, Any] = {}
        for name in self._only:
            self._borrow(name)

    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.builder = _Builder(self.entry_block)

    def _borrow(self, name: str) -> Any:
        """Its value, from the entry block; or None if it is not borrowed."""
        source = self._only.get(name)
        value = None
        if name in self._borrowed:
            value = self._borrowed[name]
        elif isinstance(source, ir.Arg) and self.typeof(f"arg.{source.name}") == self.typeof(name):
            value = self.fnargs[source.index]
        elif isinstance(source, ir.Expr) and source.op == "getattr":
            kind = self.typeof(source.value.name)
            if isinstance(kind, types.BaseNamedTuple) and source.attr in kind.fields:
                whole = self._borrow(source.value.name)
                field = kind.fields.index(source.attr)
                if whole is not None and kind[field] == self.typeof(name):
                    value = self.builder.extract_value(whole, field)
        if value is not None:
            self._borrowed[name] = value
        return value

    def lower_inst(self, inst: Any) -> None:
        if not (isinstance(inst, ir.Assign) and inst.target.name in self._borrowed):
            super().lower_inst(inst)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(value.name, index.name)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name)
        element = arrayobj.load_item(self.context, self.builder, kind, pointer)
        return self.context.cast(self.builder, element, kind.dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> None:
        is_number = isinstance(self.typeof(value.name), types.Number | types.Boolean)
        if not is_number or (pointer := self._element(target.name, index.name)) is None:
            super().lower_setitem(target, index, value, signature)
            return
        kind = self.typeof(target.name)
        element = self.context.cast(
            self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype
        )
        arrayobj.store_item(self.context, self.builder, kind, element, pointer)

    def _element(self, array: str, index: str) -> Any:
        """The address of one number in an array, without numba's copy of the array's header on the stack.

        None for any other indexing, and where bounds are checked.
        """
        builder = self.builder
        context = self.context
        kind = self.typeof(array)
        index_kind = self.typeof(index)
        is_tuple = isinstance(index_kind, types.BaseTuple)
        axes = list(index_kind) if is_tuple else [index_kind]
        if (
            context.enable_boundscheck
            or not isinstance(kind, types.Array)
            or not isinstance(kind.dtype, types.Number | types.Boolean)
            or len(axes) != kind.ndim
            or not all(isinstance(axis, types.Integer) for axis in axes)
        ):
            return None
        header = self.loadvar(array)
        model = context.data_model_manager[kind]
        shape = cgutils.unpack_tuple(builder, model.get(builder, header, "shape"))
        strides = cgutils.unpack_tuple(builder, model.get(builder, header, "strides"))
        given = (
            cgutils.unpack_tuple(builder, self.loadvar(index), len(axes))
            if is_tuple
            else [self.loadvar(index)]
        )
        places = [
            arrayobj.fix_integer_index(context, builder, axis, place, size)
            for axis, place, size in zip(axes, given, shape, strict=True)
        ]
        data = model.get(builder, header, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, strides, kind.layout, places)

    def loadvar(self, name: str) -> Any:
        return self._borrowed[name] if name in self._borrowed else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if name not in self._borrowed:
            super().delvar(name)

    def _alloca_var(self, name: str, fetype: Any) -> None:
        if name not in self._borrowed:
            super()._alloca_var(name, fetype)


@register_pass(mutates_CFG=True, analysis_only=False)
class BorrowingLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "borrowing_lowering"
    lowering_class = _Lower
