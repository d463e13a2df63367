"""`aoiagents list`."""

import inspect
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from aoiagents.cli.options import JsonOption
from aoiagents.cli.output import print_json, print_text, print_wrapped, say
from aoiagents.text.json_text import to_json

if TYPE_CHECKING:
    from aoiagents.scenario.catalogue import Family

Entry = dict[str, Any]


def command(
    kinds: Annotated[
        list[str] | None,
        typer.Argument(metavar="KIND", help="Show only these, such as quantized, capped or rules.py:Class."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the kinds, their options and properties, and the examples."""
    from aoiagents.scenario.catalogue import load_plugin

    if kinds:
        others = [*_tables(), *_examples()]
        entries = [
            entry
            for kind in kinds
            for entry in [each for each in others if each["kind"] == kind]
            or [_describe(kind, load_plugin(kind))]
        ]
    else:
        entries = [*_classes("mechanism"), *_classes("learner"), *_tables(), *_examples()]
    if as_json:
        print_json(entries)
        return
    for index, family in enumerate(dict.fromkeys(entry["family"] for entry in entries)):
        if index:
            print_text()
        _print_family(family, [entry for entry in entries if entry["family"] == family])
    for entry in entries if kinds else ():
        if "file" in entry:
            print_text(f"\nTo change {entry['kind']}, copy {entry['file']}")


def _entry(
    family: str, kind: str, options: dict[str, Any], description: str = "", **properties: Any
) -> Entry:
    """`options` maps each to its default, or to `inspect.Parameter.empty` if it has to be given."""
    required = [name for name, default in options.items() if default is inspect.Parameter.empty]
    defaults = {name: None if name in required else _jsonable(default) for name, default in options.items()}
    return {
        "family": family,
        "kind": kind,
        "description": description,
        "options": defaults,
        "required": required,
        "properties": properties,
    }


def _jsonable(default: Any) -> Any:
    try:
        to_json(default)
    except TypeError:
        return repr(default)
    return default


def _describe(kind: str, cls: Any) -> Entry:
    from mechanisms import AdaptiveMechanism
    from mechanisms.base.mechanism import PROPERTIES, TRAITS, Mechanism

    family, names = (
        ("mechanism", (*PROPERTIES, *TRAITS)) if issubclass(cls, Mechanism) else ("learner", ("feedback",))
    )
    summary = " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split())
    properties = {name: getattr(cls, name) for name in names}
    if issubclass(cls, AdaptiveMechanism):
        properties |= {"adaptive": True, "long_run_truthful": getattr(cls, "long_run_truthful", None)}
    return _entry(family, kind, cls.options(), summary, **properties)


def _classes(family: "Family") -> Iterator[Entry]:
    from aoiagents.files.named_files import NamedFiles
    from aoiagents.scenario.catalogue import Catalogue, built_in, installed
    from mechanisms import InputError

    catalogue = Catalogue(NamedFiles(None))
    for kind in [*built_in(family), *installed(family)]:
        try:
            yield _describe(kind, catalogue.find(kind, family))
        except InputError as error:
            say(f"warning: the installed {family} {kind!r} is left out: {error}")


def _tables() -> Iterator[Entry]:
    from aoiagents.scenario.networks import NETWORK_KINDS
    from aoiagents.scenario.schema import AGE_COST_TABLES, NETWORK_TABLES, PRIOR_TABLES

    families: dict[str, Any] = {"prior": PRIOR_TABLES, "age_cost": AGE_COST_TABLES, "network": NETWORK_TABLES}
    for family, tables in families.items():
        for kind, table in tables.items():
            options = {
                name: inspect.Parameter.empty if field.is_required() else field.default
                for name, field in table.model_fields.items()
                if name != "kind"
            }
            if family == "network":
                options |= NETWORK_KINDS.get(kind, {})
            yield _entry(family, kind, options)


def _examples() -> Iterator[Entry]:
    from aoiagents.scenario import example_descriptions, example_paths

    for name, description in example_descriptions().items():
        yield {**_entry("example", name, {}, description), "file": str(example_paths()[name])}


def _print_family(family: str, entries: list[Entry]) -> None:
    print_text(f"{family.replace('_', ' ').capitalize()}s")
    for entry in entries:
        print_wrapped(f"  {entry['kind']}  {_options(entry)}", indent=8)
        if entry["description"]:
            print_wrapped(f"      {entry['description']}", indent=6)
        if claims := _claims(entry["properties"]):
            print_wrapped(f"      {'Feedback' if family == 'learner' else 'Declares'}: {claims}", indent=8)


def _options(entry: Entry) -> str:
    """`name` has to be given, `[name]` may be, and `[name=default]` has a default."""
    words = []
    for name, default in entry["options"].items():
        if name in entry["required"]:
            words.append(name)
        elif default in (None, {}):
            words.append(f"[{name}]")
        else:
            words.append(f"[{name}={to_json(default, indent=None)}]")
    return " ".join(words)


def _claims(properties: dict[str, Any]) -> str:
    from mechanisms.base.mechanism import TRAITS

    claims = []
    for name, value in properties.items():
        if value:
            claims.append(value if isinstance(value, str) else name)
        elif value is False and name not in TRAITS:
            claims.append(f"not {name}")
    return ", ".join(claims)
