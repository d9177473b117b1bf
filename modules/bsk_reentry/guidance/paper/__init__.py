"""Omar's one-swap targeting, which the `paper` presets fly as it was published."""
