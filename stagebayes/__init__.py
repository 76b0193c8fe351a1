"""Mortality, stage durations and recruitment from counts of life stages."""
