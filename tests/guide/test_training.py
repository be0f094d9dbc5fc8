"""The command that makes the guide's weights."""

import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import torch

from napari_foj.guide import network
from napari_foj.solver.threads import serial_torch

sys.path.insert(0, str(Path(__file__).parents[2]))
from training import __main__ as command


@pytest.fixture(autouse=True)
def short_rounds(monkeypatch):
    for name, value in {"_ROUND": 1, "_SCENES": 2, "_BATCH": 2}.items():
        monkeypatch.setattr(command, name, value)
    with serial_torch():
        yield


def test_a_resumed_run_ends_as_an_unbroken_one_and_its_folded_weights_give_the_same_answers(tmp_path, monkeypatch):
    unbroken = command.train(2, 0, tmp_path / "unbroken.pt")
    with monkeypatch.context() as patch:  # a round is reported once it is saved
        patch.setattr("builtins.print", Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            command.train(2, 0, tmp_path / "broken.pt")
    resumed = command.train(2, 0, tmp_path / "broken.pt")
    for ours, theirs in zip(resumed.state_dict().values(), unbroken.state_dict().values(), strict=True):
        assert torch.equal(ours, theirs)
    with pytest.raises(SystemExit, match="another seed"):
        command.train(2, 1, tmp_path / "broken.pt")

    planes, hint = torch.randn(1, network.FEATURES, 32, 32), network.hint("edges", 20)[None]
    shipped = network.Network()
    shipped.load_state_dict({name: torch.from_numpy(weight) for name, weight in command.folded(resumed).items()})
    with torch.no_grad():
        np.testing.assert_allclose(shipped(planes, hint)[0], unbroken.eval()(planes, hint)[0], atol=0.01)
