"""The Dash app, and the server around it."""
