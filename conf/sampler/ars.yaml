name: ars
adapter: samplers.componentwise:Ars
