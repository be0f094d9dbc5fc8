"""Images and files as a lab has them."""

import numpy as np
import tifffile

from napari_foj.io.read.opening import open_image


def read(path, series=None):
    with open_image(path, series) as file:
        return np.array(file.data[...]), file


def bricks(shape, side=32, noise=0.05, seed=0):
    """A noisy wall. Its T-junctions lie at rows k × side − 0.5 and columns k × side / 2 − 0.5."""
    rows, columns = np.indices(shape)
    course = rows // side
    shade = ((columns + course % 2 * (side // 2)) // side + 2 * (course % 2)) % 3
    return 0.1 + 0.4 * shade + np.random.default_rng(seed).normal(0, noise, shape)


def tissue(side=96, spacing=24, noise=0.1, seed=0):
    """Bright walls around cells on a jittered grid, and the number of cells."""
    random = np.random.default_rng(seed)
    grid = np.mgrid[spacing / 2 : side : spacing, spacing / 2 : side : spacing].reshape(2, -1).T
    centres = grid + random.uniform(-spacing / 4, spacing / 4, grid.shape)
    pixels = np.moveaxis(np.indices((side, side)), 0, -1)
    distances = np.sort(np.linalg.norm(pixels[:, :, None] - centres, axis=-1))
    walls = np.exp(-(((distances[..., 1] - distances[..., 0]) / 3) ** 2))
    return (walls + random.normal(0, noise, walls.shape)).astype(np.float32), len(centres)


def write_file_set(folder, planes, *, positions=False):
    """OME-TIFF files of one uint8 plane each: the channels of one image, or else an image each."""
    paths = [folder / f"set_{number}.ome.tif" for number in range(len(planes))]
    height, width = planes[0].shape
    references = [
        f'<TiffData FirstC="{0 if positions else number}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{path.name}">urn:uuid:{number}</UUID></TiffData>'
        for number, path in enumerate(paths)
    ]
    images = "".join(
        f'<Image ID="Image:{number}"><Pixels ID="Pixels:{number}" DimensionOrder="XYCZT" Type="uint8" '
        f'SizeX="{width}" SizeY="{height}" SizeC="{len(group)}" SizeZ="1" SizeT="1" '
        f'PhysicalSizeX="0.5" PhysicalSizeY="0.5">{"".join(group)}</Pixels></Image>'
        for number, group in enumerate([[one] for one in references] if positions else [references])
    )
    for number, (path, plane) in enumerate(zip(paths, planes, strict=True)):
        description = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{number}">{images}</OME>'
        )
        tifffile.imwrite(path, plane, description=description, metadata=None)
    return paths
