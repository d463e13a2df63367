"""Numbers, suggestions and JSON as text."""
