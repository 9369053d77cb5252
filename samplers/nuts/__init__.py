"""The No-U-Turn sampler of four libraries, on one posterior and from the same starts."""
