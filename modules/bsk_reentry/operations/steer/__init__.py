"""`steer`: one ground contact, from the logs to the next uplink."""
