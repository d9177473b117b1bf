"""The true world and the hardware: Basilisk's modules, and our adapters to them."""
