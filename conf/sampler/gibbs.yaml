name: gibbs
adapter: samplers.componentwise:Gibbs
