"""The mixture of scenes that the guide is trained on."""

from . import separate, walled, without_cells
from .painting import Scene
from .sampling import Sampler

_SHARES = {
    walled.membranes: 14,
    walled.optical_sections: 8,
    walled.pavement: 9,
    walled.sections: 12,
    walled.etched: 10,
    walled.drawn_walls: 9,
    walled.random_walls: 8,
    walled.mosaic: 9,
    separate.nuclei: 9,
    separate.colonies: 5,
    separate.bubbles: 4.5,
    separate.rings: 5,
    separate.stones: 4,
    without_cells.photograph: 8,
    without_cells.clutter: 3.5,
}


def make_scene(random: Sampler) -> Scene:
    size = random.log_uniform(17, 54) if random.happens(0.75) else random.log_uniform(9, 100)
    return random.pick(_SHARES)(random, size)
