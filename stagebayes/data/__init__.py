"""From a table to labelled counts or ages; and stages, times and durations."""
