"""A flight reduced to progress, angle and time, so that hundreds can be flown in a second."""
