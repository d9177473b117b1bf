"""The modules that make a mission's faults happen. A mission with none has none of them."""

import math
from collections.abc import Container

from Basilisk.architecture import messaging

from bsk_reentry.fsw.flight_software import FlightSoftware
from bsk_reentry.fsw.messages import cb_in, kept_payload, with_cb
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.gnc.contacts import Contacts
from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.faults import SURGE_FACTOR, Spans
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.support.errors import InputError


def spans_of(mission: Mission, *kinds: str) -> Spans:
    return Spans(mission.faults, mission.epoch, *kinds)


def check_faults(mission: Mission) -> None:
    """Refuse a fault that could not act on this mission's flight."""
    if not mission.faults:
        return
    onboard, preset = mission.onboard, mission.control.preset
    has_contacts = onboard.plans_on_the_ground and Contacts(onboard, 0.0).exist
    for number, fault in enumerate(mission.faults, start=1):
        if fault.is_over_by(mission.epoch):
            cause = f"is over before the epoch, {iso_text(mission.epoch)}. Correct its start"
        elif fault.kind in ("lost-uplink", "missed-contact") and not has_contacts:
            cause = (
                f"needs contacts, and this flight of the {preset} preset has none. Use the table "
                "preset with control.contact_interval_h or [[stations]]"
            )
        elif fault.kind == "reboot" and onboard.flies_blind and not mission.control.has_table:
            cause = 'needs a law on board, and this device follows its uplinks blindly. Use "stuck"'
        else:
            continue
        raise InputError(f"faults[{number}], {fault}, {cause}, or remove it.")


class DeviceFaults(Module):
    """Stands between the controller and the `device`, and runs just before the device."""

    def __init__(self, device: DragDevice, safe_mode: Container[float], stuck: Container[float]):
        super().__init__()
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self.dragCmdOutMsg = messaging.DragGeometryMsg()
        self._geometry = kept_payload(messaging.DragGeometryMsgPayload)
        self._device, self._safe_mode, self._stuck = device, safe_mode, stuck

    def Reset(self, nanos: int) -> None:
        self.require_linked("dragCmdInMsg")
        self._last, self._held = nanos, math.nan

    def UpdateState(self, nanos: int) -> None:
        middle, self._last = (self._last + nanos) / 2 * NANO, nanos  # of the step to be taken
        vehicle = self._device.vehicle
        cb = cb_in(self.dragCmdInMsg(), vehicle)
        if middle in self._stuck:
            if math.isnan(self._held):  # a device starts where it is first told to be
                self._held = self._device.cb if nanos else cb
            cb = self._held
        else:
            self._held = math.nan
            cb = vehicle.cb_min_m2_kg if middle in self._safe_mode else cb
        self.dragCmdOutMsg.write(with_cb(self._geometry, vehicle, cb), nanos, self.moduleID)


class DragSurge(Module):
    """Multiplies the density in each step whose middle is in a surge."""

    def __init__(self, surges: Container[float]) -> None:
        super().__init__()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self._surges = surges

    def Reset(self, nanos: int) -> None:
        self.require_linked("atmoInMsg")
        self._last = nanos

    def UpdateState(self, nanos: int) -> None:
        middle, self._last = (self._last + nanos) / 2 * NANO, nanos
        air = messaging.AtmoPropsMsgPayload(neutralDensity=self.atmoInMsg().neutralDensity)
        air.neutralDensity *= SURGE_FACTOR if middle in self._surges else 1.0
        self.atmoOutMsg.write(air, nanos, self.moduleID)


class Reboots(Module):
    """Switches the flight computer off, and starts it again. It runs before the `software`."""

    def __init__(self, software: FlightSoftware, reboots: Spans) -> None:
        super().__init__()
        self._software, self._reboots = software, reboots

    def Reset(self, nanos: int) -> None:
        self._coming, self._is_off = [first for first, _ in self._reboots.spans], False

    def UpdateState(self, nanos: int) -> None:
        t = nanos * NANO
        while self._coming and self._coming[0] <= t:  # even one that is over within a step
            self._coming.pop(0)
            self._is_off = True
            self._software.switch_off()
        if self._is_off and t not in self._reboots:
            self._is_off = False
            self._software.boot(nanos)
