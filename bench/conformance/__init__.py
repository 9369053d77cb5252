"""The conformance suite: whether a sampler keeps the interface, and draws from the right posterior."""
