"""A call with `pool`: each engine's regression over the groups, and simulated groups."""
