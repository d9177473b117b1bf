"""Figures from random draws, in text that claims no more than the draws can show."""


def km_text(distance_km: float) -> str:
    """To two significant digits."""
    return f"{float(f'{distance_km:.2g}'):,g} km"


def chance_text(share: float, finest: float = 0.01) -> str:
    """A share of draws, which can show neither that a thing is certain nor that it cannot be."""
    if share < finest:
        return f"under {100 * finest:g} %"
    if share > 0.99:
        return "over 99 %"
    return f"{100 * share:.2g} %" if share < 0.01 else f"{100 * share:.0f} %"


def miss_text(p50_km: float, p90_km: float) -> str:
    return f"{km_text(p50_km)} (median), and under {km_text(p90_km)} nine times in ten"
