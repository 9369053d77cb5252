name: block
adapter: samplers.block:Block
description: coefficients in sparse blocks, moved jointly with their variances
cannot: null
piece: 4  # the most regions or times that move together, where a whole block would be rejected
