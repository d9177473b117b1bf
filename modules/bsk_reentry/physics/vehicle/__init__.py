"""The spacecraft: its drag device, its shape and the flow around it."""
