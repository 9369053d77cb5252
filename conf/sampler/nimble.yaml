name: nimble
adapter: samplers.r_packages.nimble:Nimble
description: NIMBLE's default samplers, through R
cannot: inverse Gaussian, conditional means, or uniform shrinkage on slopes; anything, without R and its package nimble
block: false  # true moves the fixed effects together, and so each spline's coefficients, by its block random walk
