"""Passes over typed code that uses shapes. Importing this file registers them with Numba."""

from typing import Any

from numba import types
from numba.core import errors, rewrites
from numba.core import ir as numba_ir

from distsim.native.library.printing import require_printable
from distsim.native.shapes import DISGUISE, Shape, loses_value
from distsim.native.values.holders import is_held


@rewrites.register_rewrite("after-inference")
class _RefuseBadWrites(rewrites.Rewrite):
    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        for write in block.find_insts(numba_ir.SetAttr):
            shape = typemap[write.target.name]
            shape = shape.type if isinstance(shape, types.Optional) else shape
            if not isinstance(shape, Shape):
                continue
            if write.attr not in getattr(shape, "writable", ()):
                raise errors.TypingError(f"{write.attr!r} is read-only here", loc=write.loc)
            if is_held(shape, write.attr):  # It converts the value itself, which no cast could.
                arguments = calltypes.pop(write).args[0], typemap[write.value.name]
                calltypes[write] = types.none(*arguments)
            elif loses_value(typemap[write.value.name], shape.fields[write.attr]):
                raise errors.TypingError(f"{write.attr!r} cannot hold a float", loc=write.loc)
        return False


@rewrites.register_rewrite("after-inference")
class _RefuseBadPrints(rewrites.Rewrite):
    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        for line in block.find_insts(numba_ir.Print):
            for item in line.args:
                require_printable(typemap[item.name], line.loc)
        return False


@rewrites.register_rewrite("after-inference")
class _DisguiseView(rewrites.Rewrite):
    """A later pass of Numba's refuses any attribute called `view` that is not an array's."""

    def match(self, function: Any, block: Any, typemap: Any, calltypes: Any) -> bool:
        for read in block.find_exprs("getattr"):
            if read.attr == "view" and isinstance(typemap[read.value.name], Shape):
                read.attr += DISGUISE
        return False
