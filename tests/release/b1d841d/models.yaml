# Models of simulated.csv, which together have every family, kind of term and prior of b1d841d.
# edges.csv has two components, an island, and a region without data.
fixed_only: {formula: "ill ~ x * arm + poly(z, 2)", family: bernoulli}
intercepts: {formula: "ill ~ x + (1 | subject)", family: bernoulli}
merged: {formula: "ill ~ arm + (1 | site)", family: bernoulli, prior: ig_0.001}
nested: {formula: "hits | trials(n) ~ x + (1 | site/subject)", family: binomial, prior: ig_0.1}
crossed: {formula: "count ~ factor(arm, ref=b) + (1 | subject) + (1 | item) + offset(log(weeks))", family: poisson, prior: half_t}
slopes: {formula: "height ~ x + (1 + x | subject)", family: gaussian, prior: half_normal}
wide_slopes: {formula: "cost ~ x + z + (1 + x + z | site)", family: gamma, prior: inverse_wishart}
free_slopes: {formula: "count ~ x + (1 + x || subject)", family: negative_binomial, prior: exponential}
factor_slopes: {formula: "hits | trials(n) ~ 0 + arm + (0 + arm | site)", family: binomial, prior: half_cauchy_12}
radial: {formula: "log(cost) ~ s(z, k=6) + (1 | site) + offset(log(weeks))", family: gaussian, prior: uniform_100}
lines: {formula: "ill ~ s(z, k=5, basis=truncated_linear) + s(date, k=4)", family: bernoulli, prior: half_cauchy_25}
bspline: {formula: "cost ~ s(z, k=5, basis=bspline) + I(x > 2)", family: gamma}
by_factor: {formula: "count ~ s(z, k=4, by=arm)", family: negative_binomial, prior: half_t}
by_number: {formula: "height ~ s(z, k=4, by=x)", family: gaussian}
as_written: {formula: "count ~ s(z, k=5) + krige(east, north, k=6)", family: poisson, orthogonalise: false}
matern: {formula: "hits | trials(n) ~ krige(east, north, k=8)", family: binomial, prior: exponential}
thin_plate: {formula: "height ~ krige(east, north, k=8, kernel=thin_plate)", family: gaussian, prior: uniform_100}
raw_kernel: {formula: "cost ~ krige(east, north, k=6, range=1, whiten=false)", family: gamma, prior: half_normal}
icar: {formula: "count ~ x + icar(region) + offset(log(weeks))", family: poisson, graph: edges.csv}
convolution: {formula: "count ~ icar(region) + (1 | region)", family: negative_binomial, graph: edges.csv, prior: uniform_100}
centroids: {formula: "height ~ scale(x) + icar(region)", family: gaussian, coordinates: [cx, cy], cutoff: 1.1}
shrinkage: {formula: "ill ~ x + s(z, k=4) + icar(region) + (1 + x | site)", family: bernoulli, graph: edges.csv, prior: uniform_shrinkage}
shrunk_dispersion: {formula: "cost ~ x + (1 | subject)", family: gamma, prior: uniform_shrinkage}
by_term:
  formula: height ~ x + s(z, k=4) + (1 | subject)
  family: gaussian
  prior:
    kind: half_normal
    scale: 1
    beta_sd: 5
    terms: {s(z): half_cauchy_25, subject: {kind: exponential, rate: 2}, dispersion: half_t}
logit_means:
  formula: ill ~ x + s(z, k=4) + (1 | site)
  family: bernoulli
  prior: {kind: uniform_shrinkage, beta_sd: .inf, conditional_means: [{at: {x: 1, z: 3}, a: 4, b: 6}]}
log_means:
  formula: count ~ x + (1 | site)
  family: negative_binomial
  prior: {kind: half_normal, scale: 2, conditional_means: [{at: {x: 0}, a: 3, b: 2}, {at: {x: 4}, a: 5, b: 1}]}
