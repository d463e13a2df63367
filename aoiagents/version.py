"""The version, apart from the package so that any folder can import it. The build reads it here."""

#: The version of the package, as major.minor.patch.
__version__ = "1.2.0"
