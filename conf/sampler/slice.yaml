name: slice
adapter: samplers.componentwise:Slice
