import pickle
from dataclasses import dataclass

import pytest

from scylla_scip.core.tuning import Tunable, Tuning


@dataclass(frozen=True)
class OvenTuning(Tunable):
    trays: int = 2
    heat: float = 0.5
    timers: tuple[float, ...] = (1.0, 2.0)


@dataclass(frozen=True)
class MixerTuning(Tunable):
    speed: int = 3


def test_settings_change_their_own_fields_and_survive_pickling():
    settings = ["OvenTuning.trays=1e3", "OvenTuning.heat=7", "OvenTuning.timers = 3, 0.5", "OvenTuning.heat=1"]
    tuning = pickle.loads(pickle.dumps(Tuning.parse(settings)))
    assert repr(tuning[OvenTuning]) == "OvenTuning(trays=1000, heat=1.0, timers=(3.0, 0.5))"
    assert tuning[MixerTuning] == MixerTuning()


def test_a_changed_copy_keeps_the_other_overrides_and_leaves_the_original_alone():
    original = Tuning((OvenTuning(trays=5), MixerTuning(speed=1)))
    copy = original.changed(OvenTuning, heat=0.9)
    assert (copy[OvenTuning], copy[MixerTuning]) == (OvenTuning(trays=5, heat=0.9), MixerTuning(speed=1))
    assert original[OvenTuning].heat == 0.5


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("trays=3", "Class.field=value"),
        ("OvenTuning.trays", "Class.field=value"),
        ("Oven.trays=3", "no tuning class 'Oven'.*OvenTuning"),
        ("OvenTuning.tray=3", "no field 'tray'.*trays, heat, timers"),
        ("OvenTuning.trays=1.5", "like its default 2, not '1.5'"),
        ("OvenTuning.heat=hot", "like its default 0.5"),
        ("OvenTuning.heat=", "like its default 0.5"),
        ("OvenTuning.timers=()", r"like its default \(1.0, 2.0\)"),
    ],
)
def test_a_bad_setting_names_the_cause_and_the_cure(setting, message):
    with pytest.raises(ValueError, match=message):
        Tuning.parse([setting])
