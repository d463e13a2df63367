"""The Dash app. Start it with `aoiagents dashboard`; nothing in this package is public."""
