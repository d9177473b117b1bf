"""A reduced-order Monte Carlo of the closed loop: its model, its guidance and its flights."""
