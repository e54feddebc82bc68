"""The operator's console. All that it shows and offers comes from each craft's dictionary."""

from groundsw.console.app import Console

__all__ = ["Console"]
