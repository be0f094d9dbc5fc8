"""Importing Torch, with a remedy if that fails. This module itself imports neither Torch nor Qt."""

import platform


def load_torch() -> None:
    """Import Torch, or raise a `ValueError` that says what to do."""
    try:
        import torch  # noqa: F401
    except Exception as error:  # a broken installation raises anything
        remedy = "Reinstall it as pytorch.org describes."
        if "c10.dll" in str(error):
            remedy += (
                " On Windows it needs Microsoft's Visual C++ Redistributable, and it may have to load before Qt: "
                'start napari with python -c "import torch, napari; napari.Viewer(); napari.run()".'
            )
        elif (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
            remedy = "pip has no recent Torch for Intel Macs: install pytorch from conda-forge, or use an arm64 Python."
        raise ValueError(f"PyTorch could not be loaded. {remedy} The cause: {error}") from error
