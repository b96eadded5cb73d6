"""A model's parameters as compiled code gets them. New values need no new code."""

import contextlib
import enum
from typing import Any, get_args, get_origin

import numpy as np

from distsim.interface.model import Model, parameters_of
from distsim.native.compiler.translate import argument
from distsim.native.functions import define
from distsim.native.shapes import inlined_members
from distsim.native.structs import numba_type
from distsim.native.values.blobs import look
from distsim.native.values.forms import OPTIONAL, Form, form_of, form_of_value, to_blob
from distsim.native.values.holders import handle_of
from distsim.native.values.value_types import ValueTypes
from distsim.vec import Vec


class Parameters:
    """Numbers, text and arrays are passed as they are, and any others as handles of blobs.

    A sequence of numbers is an array, unless the model `has_lists` for it to meet.
    """

    def __init__(self, model: Model, has_lists: bool) -> None:
        self.forms: dict[str, Form] = {}
        self._blobs: list[Any] = []
        arguments = {}
        for name, value in parameters_of(model).items():
            kind = model._fields[name].kind
            typed = argument(kind, value, name == "size")
            form = _form(kind, value, typed is not None, has_lists and name != "size")
            if form:
                with contextlib.suppress(TypeError):
                    self._blobs.append(np.frombuffer(to_blob(form, value, exact=False), np.uint8))
                    self.forms[name], name = form, handle_of(name)
                    typed = numba_type(int), self._blobs[-1].ctypes.data
            if typed:
                arguments[name] = typed
        self.types = {name: kind for name, (kind, _) in arguments.items()}
        self.values = tuple(value for _, value in arguments.values())

    def properties(self, key: str, values: ValueTypes) -> dict[str, Any]:
        """Those that read the blobs."""
        getters = {}
        for name, form in self.forms.items():
            source = f"def {name}(self): return look(self.{handle_of(name)}, KIND)"
            getters[name] = property(define(source, key, look=look, KIND=values.type_of(form)))
        return inlined_members(getters)


def classes_in_parameters(model: Model) -> list[type]:
    return [cls for form in Parameters(model, False).forms.values() for cls in form.classes()]


def _form(kind: Any, value: Any, is_passable: bool, has_lists: bool) -> Form | None:
    """None for a parameter that is better passed as it is."""
    is_open_tuple = get_origin(kind) is tuple and get_args(kind)[-1:] == (...,)
    form = form_of(list[get_args(kind)[0]] if is_open_tuple else kind)  # type: ignore[misc]
    if not form and (not is_passable or isinstance(value, enum.Enum)):
        return form_of_value(value) if value is not None else None
    if not form or not is_passable:
        return form
    is_number = (form.parts[0] if form.cls is OPTIONAL else form).cls in (bool, int, float, Vec)
    is_array = _has_only_numbers(form) and (is_open_tuple or not has_lists)
    return None if is_number or is_array else form


def _has_only_numbers(form: Form) -> bool:
    return form.cls in (bool, int, float, list, tuple) and all(map(_has_only_numbers, form.parts))
