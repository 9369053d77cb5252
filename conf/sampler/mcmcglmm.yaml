name: mcmcglmm
adapter: samplers.r_packages.mcmcglmm:Mcmcglmm
description: MCMCglmm's block Gibbs sampler, through R
cannot: a model without a Gaussian response, a probit link or an effect for each row; anything, without R and MCMCglmm
