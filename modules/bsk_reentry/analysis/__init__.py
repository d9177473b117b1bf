"""The miss to expect of a plan."""
