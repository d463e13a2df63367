"""The one way to build a mechanism again on another market, be it built in or a plug-in."""

import copy
import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from mechanisms.base.mechanism import Mechanism
from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior


@dataclass(frozen=True, eq=False)
class Blueprint:
    """A mechanism's class with the options that it was given: all of it but the market."""

    cls: type[Mechanism]
    options: Mapping[str, Any]

    @staticmethod
    def of(mechanism: "Mechanism | Blueprint") -> "Blueprint":
        """Raises an `InputError` if the mechanism has been changed in a way that no option tells."""
        if isinstance(mechanism, Blueprint):
            return mechanism
        own = getattr(mechanism, "blueprint", None)
        if isinstance(own, Blueprint):
            return own
        blueprint = Blueprint(type(mechanism), _options_of(mechanism))
        _require_same_settings(mechanism, blueprint.build(mechanism.market))
        return blueprint

    def among(self, sources: Sequence[int]) -> Self:
        """For a market of only these sources: a `belief` that has a prior for each source is cut down."""
        belief: Any = self.options.get("belief")
        if _is_list_of_priors(belief):
            return self.changed(belief=tuple(belief[source] for source in sources))
        return self

    def changed(self, **options: Any) -> Self:
        """With other values for these options."""
        return type(self)(self.cls, {**self.options, **options})

    def build(self, market: Market, sources: Sequence[int] | None = None) -> Mechanism:
        """A new mechanism on `market`. `sources` are its sources' numbers in the market it was meant for."""
        options = self.options if sources is None else self.among(sources).options
        # A constructor may keep a list that it is given, and change it.
        own_options = {
            name: copy.deepcopy(value) if _is_plain_collection(value) else value
            for name, value in options.items()
        }
        return self.cls.build(market, **own_options)


def _is_plain_collection(value: Any) -> bool:
    """Priors are left as they are, since they never change and equal ones share their tables."""
    return isinstance(value, list | dict) and not _is_list_of_priors(value)


def _is_list_of_priors(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and all(isinstance(each, Prior) for each in value)


def _options_of(mechanism: Mechanism) -> dict[str, Any]:
    """What its constructor was given. Where that is unknown, as of a copy, what its attributes tell."""
    cls = type(mechanism)
    arguments = getattr(mechanism, "_arguments", None)
    if arguments is not None and cls.__init__ is not Mechanism.__init__:
        positional, named = arguments
        after_self = list(inspect.signature(cls.__init__).parameters)[1:]
        by_position = list(zip(after_self, positional, strict=False))
        after_market = by_position[1:]
        options = dict(after_market) | named
        options.pop("market", None)
        return options
    options = {}
    for name, default in cls.options().items():
        value = getattr(mechanism, name, default)
        if value is not default and value is not inspect.Parameter.empty:
            options[name] = value
    return options


def _require_same_settings(original: Mechanism, rebuilt: Mechanism) -> None:
    name_of_class = type(original).__name__
    for name, value in vars(original).items():
        is_setting = isinstance(value, bool | int | float | str) and not name.startswith("_")
        was_set_at_start = hasattr(rebuilt, name)
        is_nan = isinstance(value, float) and math.isnan(value)
        if is_setting and was_set_at_start and not is_nan and getattr(rebuilt, name) != value:
            raise InputError(
                f"{name_of_class} has to be built again for a part of the market, and would then lose its "
                f"{name} of {value!r}, which its constructor was not given; pass it as an option, "
                f"as in {name_of_class}.build(market, {name}=...)"
            )


def forget_tables(mechanism: Mechanism) -> None:
    """Drop its cached properties, which followed from attributes that are about to change."""
    for name in list(vars(mechanism)):
        if isinstance(getattr(type(mechanism), name, None), cached_property):
            del vars(mechanism)[name]
