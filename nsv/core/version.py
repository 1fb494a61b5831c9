"""The version of nsv, which results and stored files carry."""

__version__ = "0.1.0"
