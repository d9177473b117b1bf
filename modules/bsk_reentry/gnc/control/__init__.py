"""The laws that choose Cb: the MPC, its baselines, terminal guidance and the table law."""
