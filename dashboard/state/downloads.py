"""Files to take away: scenarios, and the tables of a run, a sweep, a log of bids or the paper."""

from typing import Any

import pandas as pd
from flask import Flask, Response

from aoiagents.files.spreadsheets import csv_bytes
from aoiagents.scenario import to_toml
from dashboard.inputs.catalogue import Document, kinds_used
from dashboard.state.library import slug
from dashboard.state.workspace import Workspace
from mechanisms import InputError


def scenario_text(document: Document) -> str:
    """A scenario file. If it uses plug-ins from files, a comment says where those have to be."""
    places = {kind.rpartition(":")[0] for kind in kinds_used(document)}
    files = sorted(place for place in places if place.lower().endswith(".py") and place.isprintable())
    notes = [f"# This needs {file}, which is looked for from the folder of this file.\n" for file in files]
    return "".join(notes) + to_toml(document)


def table_names(result: Any) -> list[str]:
    """Of a run or a sweep, with those that only some have."""
    return [] if result is None else list(getattr(result, "table_names", result.TABLES))


def add_routes(server: Flask, workspace: Workspace) -> None:
    @server.get("/download/runs/<key>/scenario.toml")
    def run_scenario(key: str) -> Response:
        view = workspace.view(key)
        return _attachment(scenario_text(view.scenario), f"{slug(view.name)}.toml", "application/toml")

    @server.get("/download/runs/<key>/<table>.csv")
    def run_table(key: str, table: str) -> Response:
        view = workspace.view(key)
        return _csv(_tables(view.result), table, view.name)

    @server.get("/download/sweeps/<key>/<table>.csv")
    def sweep_table(key: str, table: str) -> Response:
        sweep = workspace.library.sweep(key)
        return _csv(_tables(sweep), table, str(sweep.scenario.get("name") or "sweep"))

    @server.get("/download/bids/<key>/scenario.toml")
    def inferred_scenario(key: str) -> Response:
        view = workspace.inferences.view(key)
        text = scenario_text(view.found.resolved)
        return _attachment(text, f"{slug(view.name)}-inferred.toml", "application/toml")

    @server.get("/download/bids/<key>/<table>.csv")
    def inferred_table(key: str, table: str) -> Response:
        view = workspace.inferences.view(key)
        inference = view.found.inference
        return _csv({"summary": inference.summary, "curves": inference.curves}, table, view.name)

    @server.get("/download/paper/<table>.csv")
    def paper_table(table: str) -> Response:
        paper, _ = workspace.paper or (None, False)
        tables = {each.name: each.data for each in paper.exhibits} | {"claims": paper.claims} if paper else {}
        return _csv(tables, table, "paper")

    @server.errorhandler(InputError)
    def not_found(error: InputError) -> Response:
        return Response(str(error), status=404, mimetype="text/plain")


def _tables(result: Any) -> dict[str, pd.DataFrame]:
    return {name: getattr(result, name) for name in table_names(result)}


def _csv(tables: dict[str, pd.DataFrame], table: str, owner: str) -> Response:
    if table not in tables:
        raise InputError("There is no such table, or it has not been computed yet.")
    # Excel recognises UTF-8 by its byte-order mark.
    return _attachment(csv_bytes(tables[table]), f"{slug(owner)}-{slug(table)}.csv", "text/csv")


def _attachment(content: bytes | str, filename: str, mimetype: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{filename}"', "Cache-Control": "no-store"}
    data = content if isinstance(content, bytes) else content.encode("utf-8", "replace")
    return Response(data, mimetype=mimetype, headers=headers)
