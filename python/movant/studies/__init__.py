"""Monte Carlo studies: one engine, and the paper's figures as uses of it."""
