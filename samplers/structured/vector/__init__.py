"""The vector kernels: the arithmetic that takes most of a gradient's time (docs/structured.md, section 6).

simd        the 16-wide vector type
indexed     vectors from scattered entries
single      exp and the normal tail, in float32 or float64
normals     normal draws from uniform ones
matrices    dense products, packed for that type
bands       runs of unequal lengths, laid side by side
sparse      sparse products, in such bands
quadratic   a log likelihood from its matrix, without the rows
cumulants   each canonical family's b, b' and b''
logarithms  log ratios and Stirling's remainder, for the next
dispersed   the likelihoods of the families with a dispersion
chances     the binomial likelihood under the probit and cloglog links
layout      the data, in tiles
likelihood  the log likelihood and its gradient in the coefficients
"""
