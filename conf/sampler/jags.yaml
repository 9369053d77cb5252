name: jags
adapter: samplers.jags.adapter:Jags
description: the JAGS program, on generated BUGS code
cannot: probit, cloglog, inverse Gaussian, bym2, ar1 or pooled curves; anything, without the jags program
glm: auto  # block updates from JAGS's glm module, where it is exact or harmless; true always; false updates one node at a time
