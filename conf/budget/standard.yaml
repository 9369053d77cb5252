name: standard
chains: 4
warmup: 1000
draws: 2500 # kept, a chain
thin: 1
timeout: 1800 # seconds, for the whole run
lengthen: false
