"""Labelled counts, the files they come from, and durations from temperature."""
