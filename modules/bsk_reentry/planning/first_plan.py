"""Names that have moved."""

from bsk_reentry.analysis.ground_risk import plan_risk
from bsk_reentry.trajectory.plan import aimed_at_its_end

__all__ = ["aimed_at_its_end", "plan_risk"]
