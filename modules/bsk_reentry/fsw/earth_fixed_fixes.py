"""A simulation's inertial fixes, as a receiver would give them."""

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.ports.base import NANO, Module
from bsk_reentry.ports.messages import NEVER, Reader, Writer
from bsk_reentry.ports.origin import Origin
from bsk_reentry.table_law.fixes import turn_to_earth_fixed


class EarthFixedFixes(Module):
    """Turns each new fix into the Earth-fixed frame of the `reference`'s model, keeping its time.

    Link `planetInMsg` if the fixes do not count from the Earth's centre.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.navInMsg = messaging.NavTransMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self.navOutMsg = messaging.NavTransMsg()
        self._reference = reference

    def Reset(self, nanos: int) -> None:
        self._input, self._origin = Reader(self, "navInMsg"), Origin(self)
        self._output, self._last = Writer(self, "navOutMsg"), NEVER
        self._orientation, self._dcm = self._reference.model.orientation, np.empty((3, 3))

    def UpdateState(self, nanos: int) -> None:
        written = self._input.written_at()
        if written > self._last:
            self._last, fix = written, self._origin.centred(self._input.read(), written)
            turn_to_earth_fixed(*self._orientation, written * NANO, fix, self._dcm)
            self._output.write(written, timeTag=written * NANO, r_BN_N=fix[:3], v_BN_N=fix[3:])
