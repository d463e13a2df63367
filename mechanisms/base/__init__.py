"""The classes that a mechanism derives from."""
