"""Example plug-ins for aoiagents."""
