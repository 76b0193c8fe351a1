"""What no method owns: BCa, priors, observation models, the sampler and its diagnostics."""
