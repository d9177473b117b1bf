"""The filter on a log of real fixes, for `estimate` and for `steer`."""
