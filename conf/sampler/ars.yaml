name: ars
adapter: samplers.componentwise:Ars
description: Gibbs sampling by adaptive rejection, one coefficient at a time
cannot: the probit and cloglog links, or the inverse Gaussian
