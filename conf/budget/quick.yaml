name: quick
chains: 4
warmup: 500
draws: 1000 # kept, a chain
thin: 1
timeout: 600 # seconds, for the whole run
lengthen: false
