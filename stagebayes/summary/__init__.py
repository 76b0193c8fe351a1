"""From an engine's labelled datasets to the rows of the summary."""
