"""Reading and writing other programs' files."""

from nsv.io.picks import read_picks, write_picks

__all__ = ["read_picks", "write_picks"]
