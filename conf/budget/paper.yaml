name: paper # Table 1
chains: 4
warmup: 5000
draws: 5000 # kept, a chain
thin: 5
timeout: 7200 # seconds, for the whole run
lengthen: false
by_problem:
  cape_cod: {warmup: 15000} # section 4.4
