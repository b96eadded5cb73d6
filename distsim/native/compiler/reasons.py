"""What each of Numba's complaints means in a model, and a way to write it that compiles."""

import re

from distsim.native.wording import ADVICE, in_python

_ONE_TYPE = "in compiled code it must keep one type, or that and None"
_OTHERWISE = (
    "this uses Python that does not compile; write it with numbers, Vecs, tuples, lists, sets, "
    "dicts and loops, or move it to setup or report"
)
_PLAYER = r"(?:OptionalType\()?(?:Me|Seen)"
_REASONS = [  # The first that matches is used.
    (
        r"(?:getiter|>>> (?:list|enumerate|zip|reversed)|list\.extend).{0,80}?\bset\[",
        "a compiled set has no order, so a loop over it must go through sorted(the_set)",
    ),
    (
        r"(?:Unknown attribute 'pop' of type |>>> getitem\()set\[",
        "a compiled set has no order; take from sorted(the_set) or min(the_set)",
    ),
    (r"('\w+' (?:cannot hold a \S+|is read-only here))", r"\1"),
    (
        r"Cannot capture the non-constant|make_function",
        "a lambda or inner function that uses local variables compiles only where it is called, "
        "or as key=; pass those variables as arguments",
    ),
    (
        rf"Cannot cast {_PLAYER}\S* to int64",
        "a player stands where its id is needed; write other.id",
    ),
    (r"Unknown attribute '_send'", "send needs a command, made with brackets: Name(...)"),
    (
        rf"(?:>>> type|<class 'type'>\) with argument\(s\) of type\(s\): )\({_PLAYER}|MATCH_CLASS",
        "test a player's class with isinstance(other, Class); a child has its parent's by default",
    ),
    (
        r"Unknown attribute '(\w+)' of type class of player",
        r"compiled code reads a class's members from a player, as in me.\1",
    ),
    (
        r"Unknown attribute '(?:mask|number)' of type (?!Me|Seen|OptionalType|Module|\w+#)",
        "a class of player is needed here, as in view.of(Sheep) or spawn(Sheep, velocity=...)",
    ),
    (r"Cannot resolve setattr: \(Me\S*\)\.(\w+)", r"the player has no typed field '\1'"),
    (r"Cannot resolve setattr: .*\)\.(\w+) =", r"'\1' cannot be assigned here; use a field of me"),
    (rf"Unknown attribute '(\w+)' of type {_PLAYER}", r"the player has no field '\1'"),
    (
        r"Cannot cast array.* to Vec|array\(Vec\)|norm\(Vec\)|'dist'|linear algebra",
        "use a Vec and its methods, as in (a - b).length(), in place of NumPy or math.dist",
    ),
    (
        r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'",
        r"\2.\1 does not compile; write it out, with math and loops",
    ),
    (
        r"Unknown attribute '(\w+)' of type (.*)",
        r"compiled code knows no '\1' of \2; check the name, and that its type compiles",
    ),
    (r"NameError: (name '\w+' is not defined)", r"\1"),
    (
        r"Untyped global name '(\w+)'",
        r"'\1' does not compile; use it in setup or report, and keep the result in a field",
    ),
    (
        r"Cannot unify (.*) and (.*) for '(?!closure|with_keys)([a-zA-Z]\w*)",
        rf"'\3' is given both \1 and \2; {_ONE_TYPE}",
    ),
    (r"Cannot unify (.*) and (.*) for '", rf"a value here may be \1 or \2; {_ONE_TYPE}"),
    (r"Can't unify return type from the following types: (.*)", rf"this returns \1; {_ONE_TYPE}"),
    (
        r"(?:No conversion from|Cannot cast) (.*?) to (.*?)(?: for '|:|$)",
        r"\1 stands where \2 is needed; convert it",
    ),
    (r"Exception matching is limited", "only `except Exception:` compiles; or test with `if`"),
    (r"context manager|BEFORE_WITH", "`with` does not compile; move it to setup or report"),
    (r"print\(\) function implementation", "a compiled print takes no keywords; use an f-string"),
    (r"IMPORT_NAME", "an import inside a function does not compile; move it to the file's top"),
    (r"STORE_GLOBAL", "compiled code cannot change a module's variable; use a field"),
    (
        r"(missing a required|got an unexpected keyword|too many positional) arguments?(:? '\w+')?",
        r"the call has the wrong arguments: \g<0>",
    ),
    (r"getitem\(Tuple.*int64\)", "a tuple of mixed types takes only a constant index"),
]
_CALL = re.compile(
    r">>> (?:<.*>)?(\w+)\((.*)\)"
    r"|Invalid use of \W*(?:Function\(<built-in function |BoundFunction\(\w+\.)?(\w+)"
    r".* with parameters \((.*)\)"
)
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"}
_SIGNS |= {f"i{name}": f"{sign}=" for name, sign in _SIGNS.items()}
_SIGNS |= {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "pow": "**"}
_SIGNS |= {"or_": "|", "and_": "&", "xor": "^", "ior": "|=", "iand": "&=", "contains": "in"}
_SIGNS |= dict.fromkeys(("getitem", "setitem", "delitem", "static_getitem"), "indexing")
_SIGNS |= {"getiter": "loop", "exhaust_iter": "unpacking", "neg": "-"}


def reason_for(message: str) -> str:
    if match := ADVICE.search(message):
        return match[1]
    for pattern, reason in _REASONS:
        if match := re.search(pattern, message, re.MULTILINE):
            return in_python(match.expand(reason))
    if match := _CALL.search(message):
        name, arguments = match[1] or match[3], in_python(match[2] or match[4] or "no arguments")
        what = _SIGNS.get(name, f"{name}()")
        return f"compiled code has no {what} for {arguments}; convert the values, or use a loop"
    return _OTHERWISE
