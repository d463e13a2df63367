"""What a market is made of: priors, age costs, sources, and the outcome of a round."""
