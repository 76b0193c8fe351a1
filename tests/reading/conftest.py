from tests.commands import run, table

__all__ = ["run", "table"]
