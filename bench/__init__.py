"""How samplers are judged."""
