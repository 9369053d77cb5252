"""A program in any language as a sampler. docs/programs.md has the format that it reads and writes."""
