name: pql
adapter: samplers.pql:Pql
reml: false
estimate_dispersion: false
max_iterations: 200
