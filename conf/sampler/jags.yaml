name: jags
adapter: samplers.jags.adapter:Jags
glm: true  # block updates from JAGS's glm module; false updates one node at a time, as WinBUGS does
