"""A compiled tape, for small models that are fitted often."""
