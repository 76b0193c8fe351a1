"""The roads from a model to draws."""
