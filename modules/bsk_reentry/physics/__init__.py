"""The Earth, the vehicle, its orbit and its fall. Nothing here decides, or needs Basilisk."""
