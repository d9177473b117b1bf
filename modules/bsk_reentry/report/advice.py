"""What to say first of a plan: where its debris may land, and whether steering is worth it."""

import math

from bsk_reentry.physics.impact.risk import CLEARLY_MORE, RISK_LIMIT, GroundRisk
from bsk_reentry.report.wording import casualties_text, odds_text
from bsk_reentry.simulation.outlook import Outlook

_WORTHWHILE = 0.5  # the share of the unsteered risk that steering should leave at most
_AGAINST = "Do not fly this plan: it is worse than not steering."


def leading_warning(outlook: Outlook) -> str:
    """What to say before all else, or "": land in the footprint, a keep-out, or little gain."""
    return " ".join(filter(None, [safety_warning(outlook), gain_warning(outlook)]))


def safety_warning(outlook: Outlook) -> str:
    """That the plan is not to be flown, or where its footprint should not be; otherwise ""."""
    if outlook.ground is None:
        return ""
    return " ".join([*[_AGAINST] * outlook.is_advised_against, *outlook.ground.footprint_warnings])


def keep_out_advice(outlook: Outlook) -> str:
    """What to do if the footprint breaks a keep-out; otherwise ""."""
    if not (outlook.ground and outlook.ground.keep_out_violations):
        return ""
    return "The plan fails its keep-out. Move the target or its times, or change the keep-out."


def gain_warning(outlook: Outlook) -> str:
    """What is better, if steering does not halve the risk; otherwise ""."""
    risk = outlook.ground
    if risk is None or not risk.uncontrolled_casualties:
        return ""
    share = risk.expected_casualties / risk.uncontrolled_casualties
    if share <= _WORTHWHILE:
        return ""
    effect = f"Steering cuts the risk by only {100 * (1 - share):.0f} %"
    if share > CLEARLY_MORE:
        effect = f"This plan raises the risk, to {share:.2f} times that of not steering"
    elif share > 1:
        effect = "Steering does not cut the risk"
    return (
        f"{effect}: {casualties_text(risk.expected_casualties)} expected casualties, against "
        f"{casualties_text(risk.uncontrolled_casualties)} unsteered. {_better(outlook, risk)}"
    )


def over_the_limit(outlook: Outlook) -> str:
    """The verdict on the risk, if steering leaves it over the limit; otherwise ""."""
    risk = outlook.ground
    return risk_verdict(risk) if risk and risk.expected_casualties > RISK_LIMIT else ""


def risk_verdict(risk: GroundRisk) -> str:
    """The risk steered and unsteered against the limit, in a sentence."""
    steered, unsteered = (
        f"{odds_text(each)}, which is {'within' if each <= RISK_LIMIT else 'over'}"
        for each in (risk.expected_casualties, risk.uncontrolled_casualties)
    )
    return (
        f"The expected casualties are {steered} the limit of 1 in {1 / RISK_LIMIT:,.0f}. "
        f"Unsteered they are {unsteered} it."
    )


def _better(outlook: Outlook, risk: GroundRisk) -> str:
    unsteered, failure = risk.uncontrolled_casualties, risk.control_failure_probability
    safest = outlook.safest_risk.expected_casualties if outlook.safest_risk else math.inf
    least = min(risk.expected_casualties, unsteered)
    if safest < _WORTHWHILE * least:
        return f'Better: target.name = "safest", which gives {casualties_text(safest)}.'
    if unsteered > RISK_LIMIT:
        choice = (
            "Better: fewer or smaller pieces that survive, or a deorbit burn, since an unsteered "
            "entry is over the limit of 1 in 10,000."
        )
    else:
        choice = (
            "Better: hold full drag to the end without steering, which comes down sooner and is "
            "within the limit of 1 in 10,000."
        )
    if safest < least:
        choice += f' With target.name = "safest" the risk is {casualties_text(safest)}.'
    if failure * unsteered > risk.expected_casualties / 2:
        return f"{choice} Most of the risk is the {100 * failure:g} % chance that control fails."
    if outlook.expected.holds_a_point:
        return choice
    return f"{choice} What keeps steering from gaining more: {outlook.expected.limit}."
