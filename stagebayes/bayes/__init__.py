"""The generative models' priors, likelihoods, samplers and diagnostics."""
