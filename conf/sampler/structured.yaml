name: structured
adapter: samplers.structured:Structured
description: HMC after a change of variables that follows the model's structure, with some gradients in float32
cannot: null
threads: 1
