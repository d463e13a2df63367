"""The options of a mechanism or learner: the keys that its scenario table may hold."""

import difflib
import inspect
from collections.abc import Mapping
from typing import Any

from mechanisms.inputs.errors import InputError

REQUIRED = inspect.Parameter.empty


def options_of(cls: type, base: type) -> dict[str, Any]:
    """Each option of `cls`, a subclass of `base`, with its default or `REQUIRED`.

    They are the constructor's parameters or, while the class uses the constructor of `base`, its own
    public data attributes.
    """
    if cls.__init__ is not base.__init__:  # type: ignore[misc]
        return {
            parameter.name: parameter.default
            for parameter in _parameters(cls)
            if parameter.name != "market"
            and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        }
    found: dict[str, Any] = {}
    reserved = {*dir(base), *inspect.get_annotations(base)}
    # A learner may declare an option of this name, although its base class has such an attribute.
    reserved -= {"report_range"} if hasattr(cls, "report_range") else set()
    for ancestor in reversed(cls.__mro__):
        for name in (*inspect.get_annotations(ancestor), *vars(ancestor)):
            value = inspect.getattr_static(cls, name, REQUIRED)
            is_data = value is REQUIRED or not (callable(value) or hasattr(value, "__get__"))
            if is_data and not name.startswith("_") and name not in reserved:
                found[name] = value
    return found


def check_options(cls: type, base: type, given: Mapping[str, Any]) -> None:
    """Refuse an unknown or a missing option, and text for one that is a number."""
    known = options_of(cls, base)
    takes_any = cls.__init__ is not base.__init__ and any(  # type: ignore[misc]
        parameter.kind is parameter.VAR_KEYWORD for parameter in _parameters(cls)
    )
    for name in given:
        if name not in known and not takes_any:
            close = difflib.get_close_matches(name, known, n=1)
            offer = f"its options are {', '.join(known)}" if known else "it takes none, so remove it"
            remedy = f"did you mean {close[0]!r}?" if close else offer
            raise InputError(f"{cls.__name__} has no option {name!r}; {remedy}")
    for name, default in known.items():
        if default is REQUIRED and name not in given:
            raise InputError(f"{cls.__name__} needs the option {name!r}; add it")
        if isinstance(given.get(name), str) and type(default) in (int, float) and not _takes_text(cls, name):
            raise InputError(
                f"{name!r} of {cls.__name__} must be a number, not text; write it in digits, with no quotes"
            )


def set_options(instance: object, base: type, given: Mapping[str, Any]) -> None:
    """What the constructor of `base` does with its keywords: each becomes an attribute."""
    if type(instance).__init__ is base.__init__:  # type: ignore[misc]
        check_options(type(instance), base, given)
    vars(instance).update(given)


def _takes_text(cls: type, name: str) -> bool:
    """Whether an annotation of the option allows text."""
    annotations = [inspect.get_annotations(ancestor).get(name) for ancestor in cls.__mro__]
    annotations += [parameter.annotation for parameter in _parameters(cls) if parameter.name == name]
    return any(word in str(annotation) for annotation in annotations for word in ("str", "Literal", "Any"))


def _parameters(cls: type) -> list[inspect.Parameter]:
    return list(inspect.signature(cls.__init__).parameters.values())[1:]  # type: ignore[misc]
