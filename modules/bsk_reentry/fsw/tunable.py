"""Settings as a module's attributes, which are read at Reset, as Basilisk's own gains are."""

import difflib
from dataclasses import fields
from typing import Any, ClassVar

from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.module import Module, refuse, warn
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_keys, checked_setting

_FIELDS = {item.name: item for item in fields(ControlSettings)}


class TunableModule(Module):
    """Has an attribute for each of its `SETTINGS`, and refuses a name that it does not know.

    The values are kept by the reference, so modules that share a setting cannot disagree on it.
    """

    SETTINGS: ClassVar[tuple[str, ...]] = ()
    failure: Exception | None = None
    _reference: Any = None  # a table module that is wired by hand has none
    _is_built = _is_stale = False

    def take_settings_from(self, reference: GuidanceReference | None) -> None:
        """The last step in building a module: from here on, a new attribute is a misspelt one."""
        self._reference, self._is_built = reference, True

    def read_settings(self) -> None:
        """For `Reset`."""
        try:
            self._reference.take_up_changes()
        except InputError as error:
            refuse(self, error)
        self._is_stale = False

    def warn_if_stale(self) -> None:
        """For `UpdateState`."""
        if self._is_stale:
            self._is_stale = False
            text = "a setting was changed in flight. It is read at a Reset, so call ResetTask."
            warn(self, "setting_not_read", text)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in vars(cls).get("SETTINGS", ()):
            setattr(cls, name, _attribute_for(name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and self._is_built and not hasattr(self, name):
            self._check_new(name)
        object.__setattr__(self, name, value)

    def _check_new(self, name: str) -> None:
        """A user's subclass may add attributes, unless one looks like a misspelt setting."""
        if name in _FIELDS:
            raise InputError(
                f"{self.ModelTag}.{name} is not this module's setting. Set it in mission.control."
            )
        is_ours = type(self).__module__.startswith("bsk_reentry.")
        if is_ours or difflib.get_close_matches(name, self.SETTINGS, cutoff=0.85):
            known = [*self.SETTINGS, *(each for each in vars(self) if each[0] != "_")]
            check_keys([name], known, self.ModelTag)


def _attribute_for(name: str) -> property:
    def get(module: TunableModule) -> Any:
        if (reference := module._reference) is None:
            raise AttributeError(f"{module.ModelTag} takes its {name} from its table.")
        return reference.changes.get(name, getattr(reference.settings, name))

    def change(module: TunableModule, value: Any) -> None:
        key = f"{module.ModelTag}.{name}"
        module._reference.changes[name] = checked_setting(_FIELDS[name], value, key)
        module._is_stale = True

    return property(get, change, doc=_FIELDS[name].metadata.get("doc"))
