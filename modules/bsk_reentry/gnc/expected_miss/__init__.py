"""The miss and the risk to expect of a plan, before it is flown."""
