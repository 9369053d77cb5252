name: structured
adapter: samplers.structured:Structured
threads: 1
