"""The public interface as a set of facts, one to a line. A release may add facts, and never drops one.

`python -m tests.released.interface` prints those of the installed version. A release pins the new ones that
its manual names.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import typer

import aoiagents
import mechanisms
from aoiagents import learners
from aoiagents.cli.app import app
from aoiagents.scenario import example_paths, schema
from dashboard.server.app import create_app
from dashboard.state.library import Library
from dashboard.state.workspace import Workspace
from tests.aoiagents.command_line import invoke

MARKET = """
rounds = 20
age_cost = { kind = "power", exponent = 1 }
sources = [{ count = 2, prior = { kind = "uniform", low = 5, high = 30 } }]
mechanisms = [{ kind = "naive" }]
sweep = { "sources.0.count" = [2] }
"""


def signature_facts(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for place, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes any {parameter.kind.description} argument"
            continue
        yield f"{name} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{name} takes {parameter.name} at place {place}"
    required = [
        each.name
        for each in parameters
        if each.default is each.empty and "variadic" not in each.kind.description
    ]
    yield f"{name} requires ({', '.join(required)})"


def python_facts():
    for package in (mechanisms, aoiagents, learners):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            if not inspect.isclass(value):
                yield from signature_facts(path, value)
                continue
            ours = [base for base in value.__mro__ if base.__module__.startswith(("mechanisms", "aoiagents"))]
            if any("__init__" in vars(base) for base in ours):
                yield from signature_facts(path, value.__init__)
            for member in {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}:
                if not member.startswith("_"):
                    yield f"{path}.{member}"
                    if inspect.isroutine(method := getattr(value, member, None)) and callable(method):
                        yield from signature_facts(f"{path}.{member}", method)


def command_facts():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def scenario_facts():
    tables = {"": schema.ScenarioTable, "sources.": schema.SourceTable, "mechanisms.": schema.MechanismTable}
    kinds = {
        "age_cost": schema.AGE_COST_TABLES,
        "prior": schema.PRIOR_TABLES,
        "network": schema.NETWORK_TABLES,
    }
    for family, by_kind in kinds.items():
        tables |= {f"{family}[{kind}].": table for kind, table in by_kind.items()}
    for prefix, table in tables.items():
        yield from (f"key {prefix}{key}" for key in table.model_fields)
    for family, package in (("mechanism", mechanisms), ("learner", learners)):
        for kind, cls in package.BUILT_IN.items():
            yield from (f"key {family}[{kind}].{key}" for key in ("kind", *cls.options()))
    yield from (f"example {name}" for name in example_paths())


def json_keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(item, f"{path}[]")


def json_facts():
    with tempfile.TemporaryDirectory() as folder:
        market = Path(folder, "market.toml")
        market.write_text(MARKET)
        commands = {
            "run": [market],
            "evaluate": [market],
            "clear": [market, "--reports", "7,12"],
            "audit": [market],
            "solve": [market],
            "sweep": [market, "--workers", 1, "--out", Path(folder, "sweep")],
            "list": [],
        }
        for name, arguments in commands.items():
            yield from json_keys(json.loads(invoke(name, *arguments, "--json").out), f"json {name}")


def default_facts():
    """A program that leaves an option out relies on its default."""
    for family, package in (("mechanism", mechanisms), ("learner", learners)):
        for kind, cls in package.BUILT_IN.items():
            for key, default in cls.options().items():
                if default is not inspect.Parameter.empty:
                    yield f"{family}[{kind}].{key} = {default!r}"
    for field in dataclasses.fields(aoiagents.Scenario):
        if field.default is not dataclasses.MISSING:
            yield f"Scenario.{field.name} = {field.default!r}"


def route_facts():
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Workspace(Library(Path(folder), Path(folder))), "127.0.0.1")
    yield from (rule.rule for rule in app.server.url_map.iter_rules() if rule.rule.startswith("/download"))


FACTS = {
    "python": python_facts,
    "command": command_facts,
    "scenario": scenario_facts,
    "json": json_facts,
    "default": default_facts,
    "route": route_facts,
}

if __name__ == "__main__":
    print(json.dumps({part: sorted(set(facts())) for part, facts in FACTS.items()}, indent=0))
