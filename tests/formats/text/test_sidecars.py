import json

import semgz
from tests.signals import counts


def test_json_recordings_are_packed_and_json_settings_are_copied(tmp_path):
    source, target = tmp_path / "db", tmp_path / "packed"
    source.mkdir()
    (source / "trial.json").write_text(json.dumps({"fs": 1000, "emg": counts(4000, 2).tolist()}))
    (source / "trial_emg.json").write_text(json.dumps({"SamplingFrequency": 1000, "EMGChannelCount": 2}))
    (source / "grid.json").write_text(json.dumps({"impedances": list(range(64))}))
    semgz.migrate(source, target, jobs=1)
    names = {path.name for path in target.iterdir() if ".json" in path.name}
    assert names == {"trial.json.semgz", "trial_emg.json", "grid.json"}
