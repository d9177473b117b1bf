"""How long an orbit lasts, and when to go to full drag to meet a deadline."""
