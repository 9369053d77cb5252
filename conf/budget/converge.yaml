name: converge
chains: 4
warmup: 1000
draws: 2500 # kept, a chain
thin: 1
timeout: 600 # seconds, for the whole run
lengthen: true # rerun longer until the gate passes or time is up; a number caps an attempt's seconds
