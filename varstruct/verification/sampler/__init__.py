"""The route of sampling, which can refute a claim."""
