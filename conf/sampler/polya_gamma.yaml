name: polya_gamma
adapter: samplers.polya_gamma:PolyaGamma
description: block Gibbs by Polya-Gamma augmentation, with collapsed and interweaved variances
cannot: any link but the logit, bym2, ar1, pooled curves, or over ten million trials
