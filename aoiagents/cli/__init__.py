"""The `aoiagents` command. Each subcommand imports what it needs when called, so that --help is instant."""

from aoiagents.cli.app import main

__all__ = ["main"]
