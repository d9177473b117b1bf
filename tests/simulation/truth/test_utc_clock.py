import calendar
import os
import time
from types import SimpleNamespace

import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation import msisAtmosphere

from bsk_reentry.simulation.truth import utc_clock as clock


@pytest.fixture
def zone_with_summer_time(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EST5EDT")
        clock._reload_zone()
        yield
    clock._reload_zone()


def test_a_stand_in_year_and_those_after_it_keep_their_leap_days():
    for year in range(1957, 2030):
        stand_in = clock.mktime_year(year)
        assert stand_in > 1970
        assert stand_in == year or year <= 1970
        assert all(calendar.isleap(year + k) == calendar.isleap(stand_in + k) for k in range(7))


@pytest.mark.filterwarnings("error")
@pytest.mark.skipif(not hasattr(time, "tzset"), reason="stands in for Windows elsewhere")
@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_the_zone_is_utc_for_a_while(zone_with_summer_time, platform):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "sys", SimpleNamespace(platform=platform))
        runtimes = {"ucrtbase": SimpleNamespace(_tzset=time.tzset)}
        patch.setattr(clock, "ctypes", SimpleNamespace(CDLL=runtimes.get))
        with clock.utc_clock():
            assert time.timezone == 0
    assert (os.environ["TZ"], time.timezone) == ("EST5EDT", 5 * 3600)


def test_a_zone_that_cannot_be_set_is_warned_of(zone_with_summer_time):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "_reload_zone", lambda: None)
        patch.setattr(clock, "os", SimpleNamespace(environ={}))
        with pytest.warns(UserWarning, match="daylight saving"), clock.utc_clock():
            pass


@pytest.mark.skipif(os.name == "nt", reason="the early year is what fails there")
def test_basilisk_s_atmosphere_is_the_same_in_the_stand_in_year():
    def density(year):
        atmosphere = msisAtmosphere.MsisAtmosphere()
        epoch = messaging.EpochMsg().write(messaging.EpochMsgPayload(year=year, month=2, day=20))
        state = messaging.SCStatesMsg().write(messaging.SCStatesMsgPayload(r_BN_N=[6.7e6, 0, 1e5]))
        index = messaging.SwDataMsg().write(messaging.SwDataMsgPayload(dataValue=100.0))
        atmosphere.epochInMsg.subscribeTo(epoch)
        atmosphere.addSpacecraftToModel(state)
        for k in range(23):
            atmosphere.swDataInMsgs[k].subscribeTo(index)
        with clock.utc_clock():
            atmosphere.Reset(0)
            atmosphere.UpdateState(330 * 86400 * 10**9)  # into the next year, past a leap day
        return atmosphere.envOutMsgs[0].read().neutralDensity

    assert density(clock.mktime_year(1964)) == density(1964) != density(1965)
