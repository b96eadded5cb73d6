"""Numba's types in the words of the Python that the user wrote."""

import re
from typing import Any

ADVICE = re.compile("⟦(.*?)⟧")  # Marks our own words inside Numba's messages.
_TO_PYTHON = [
    (r"(?:[#_][0-9a-f]{24}\w*|\d{12,})(?:\.\w+)?|<iv=[^<>]*>|reflected |readonly ", ""),
    (r"Function\(<class '(\w+)'>\)|Module\(<module '([\w.]+)'[^()]*\)", lambda m: m[1] or m[2]),
    (r"(?:type\(CPUDispatcher|BoundFunction|Function)\(.*>\)+", "function"),
    (r"\b(range)_\w+|\b(slice)<.*?>|\b(iter)\(.*\)", lambda m: m[1] or m[2] or "iterator"),
    (r"Literal\[(\w+)\]\(.*?\)", r"\1"),
    (r"\bu?(int|float)\d+\b", r"\1"),
    (r"\bunicode_type\b", "str"),
    (r"\bnone\b", "None"),
    (r"\b(?:undefined|nothing)\b", "?"),
    (r"\b(?:Me|Seen)\b", "player"),
    (r"(?:Int)?Enum<\w+>\((\w+)\)", r"\1"),
    (r"\barray\([^()]*\)", "array"),
    (r"OptionalType\(([^()]*)\)", r"\1 | None"),
    (r"UniTuple\(([^()]*) x (\d+)\)", lambda m: f"tuple[{', '.join([m[1]] * int(m[2]))}]"),
    (r"\b(?:Tuple|(list|set))\(([^()]*)\)", lambda m: f"{m[1] or 'tuple'}[{m[2]}]"),
]


def advice(text: str) -> str:
    """A message for a typing error, which `explain` will show as it is."""
    return f"⟦{text}⟧"


def in_python(kinds: Any) -> str:
    """A Numba type, or text that names some, as annotations."""
    text, before = str(kinds), None
    while text != before:
        before = text
        for pattern, replacement in _TO_PYTHON:
            text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text


def describe(kind: Any) -> str:
    """With its article."""
    name = in_python(kind)
    return name if name == "None" else f"{'an' if name[0].lower() in 'aeiou' else 'a'} {name}"


def cannot_hold(wanted: Any, given: Any, field: str = "") -> str:
    holder, held = in_python(wanted), in_python(given)
    problem = f"{field!r} is declared as {holder} and" if field else describe(wanted)
    remedy = "convert the value, or change the annotation"
    if "float" in holder and re.search(r"\b(int|bool)\b", held):
        remedy = "where a float is meant, write 0.0 for 0, or float(x)"
    return advice(f"{problem} cannot hold {describe(given)}; {remedy}")
