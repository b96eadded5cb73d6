"""Two ways to pickle a user's objects: with their code, or for a process that has it already.

Stored runs refer to `with_file` and `model_class` by name, so both must keep their names.
"""

import io
import pickle
import sys
import types
from collections.abc import Iterable, Mapping
from typing import IO, Any

import cloudpickle

from distsim.errors import InputError


def with_file(pickled: bytes | types.CodeType, file: str) -> types.CodeType:
    """Code with the file name that cloudpickle drops, and that a traceback needs."""
    code: types.CodeType = pickle.loads(pickled) if isinstance(pickled, bytes) else pickled
    inner = (with_file(c, file) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    return code.replace(co_filename=file, co_consts=tuple(inner))


def model_class(name: str) -> type:
    """Stands for one of the model's classes. `unpack` puts its own look-up in this one's place."""
    raise pickle.UnpicklingError(f"the model no longer has the class {name}")


class _Pickler(cloudpickle.Pickler):
    def __init__(self, stream: IO[bytes], classes: Mapping[str, type]) -> None:
        super().__init__(stream, protocol=5)
        self._names = {cls: name for name, cls in classes.items()}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and value in self._names:
            return model_class, (self._names[value],)
        if isinstance(value, types.CodeType):
            return with_file, (cloudpickle.dumps(value), value.co_filename)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: IO[bytes], classes: Mapping[str, type]) -> None:
        super().__init__(stream)
        self._classes = classes

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if found is model_class:
            return lambda name: self._classes.get(name) or model_class(name)
        return found


def dump(value: Any, classes: Mapping[str, type], stream: IO[bytes]) -> None:
    """Pickle a value, with these classes by name alone."""
    _Pickler(stream, classes).dump(value)


def load(stream: IO[bytes], classes: Mapping[str, type]) -> Any:
    return _Unpickler(stream, classes).load()


def pack(value: Any, classes: Mapping[str, type]) -> bytes:
    dump(value, classes, stream := io.BytesIO())
    return stream.getvalue()


def unpack(packed: bytes, classes: Mapping[str, type]) -> Any:
    return load(io.BytesIO(packed), classes)


def ship(value: Any, modules: Iterable[str]) -> bytes:
    """Pickle a value with all that it uses of these modules. Raises InputError."""
    names = {*modules} & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    by_value = [sys.modules[name] for name in names]
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        return pack(value, {})
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the model uses something that cannot be pickled: {error}") from None
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
