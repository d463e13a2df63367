"""The version, apart from the package so that any folder can import it. The build reads it here."""

__version__ = "1.2.0"
