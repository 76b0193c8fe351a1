"""Which estimator to trust, and how much to sample: by simulation."""
