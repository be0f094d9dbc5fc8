from pathlib import Path

import numpy as np
import pytest
from napari.layers import Layer
from npe2 import PluginManifest
from npe2.manifest.utils import import_python_name

import napari_foj

MANIFEST = PluginManifest.from_file(Path(napari_foj.__file__).with_name("napari.yaml"))


@pytest.mark.parametrize("sample", MANIFEST.contributions.sample_data, ids=lambda sample: sample.key)
def test_samples_open_and_hold_structure_under_noise(sample):
    (command,) = (each for each in MANIFEST.contributions.commands if each.id == sample.command)
    (layer,) = (Layer.create(*data) for data in import_python_name(command.python_name)())
    image = (layer.data.mean(axis=-1) if layer.rgb else layer.data).astype(float)
    noise = np.diff(image).std() / np.sqrt(2)
    assert layer.name == sample.key
    assert 0.2 < noise / image.std() < 0.95


def test_every_command_of_the_manifest_can_be_imported():
    MANIFEST.validate_imports()
