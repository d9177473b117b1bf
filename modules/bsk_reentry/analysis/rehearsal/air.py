"""Names that have moved."""

from bsk_reentry.analysis.air import BIAS, SLOW, stir

__all__ = ["BIAS", "SLOW", "stir"]
