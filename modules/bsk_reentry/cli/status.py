"""The exit statuses that the commands share."""

DONE = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
