name: default
description: the one that suits each sampler
