"""Plotly figures, the same on the command line, in a notebook and in the dashboard."""
