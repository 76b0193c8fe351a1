"""The classical engine's intervals."""
