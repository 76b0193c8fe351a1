"""Parts of a generative model that several methods use.

Each has a function that gives its `Inputs`, and equations that read them from a model's `values`.
An error of size zero has no variable, so an exact model pays nothing for it.
"""
