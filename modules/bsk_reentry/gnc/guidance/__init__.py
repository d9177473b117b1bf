"""Plans: the first, those made in flight, and the decision at a ground contact."""
