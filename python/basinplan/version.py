"""The version, in a module of its own so that no part of the package imports the whole."""

VERSION = "0.1.0"
