"""The examples of one viewer, image by image. They outlast the dock, every run, and the images' own layers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from ....model.corrections import Corrections
from ....model.parameters import Parameters
from ...documents.collection import Documents
from ...documents.document import Document
from ...inputs.inputs import Inputs
from .gestures import corrected_in
from .patches import Patch, unmatched

_collections: "WeakKeyDictionary[Documents, Examples]" = WeakKeyDictionary()
_of_corrections: WeakKeyDictionary[Corrections, list[Patch]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Choice:
    """What the user has said about one image."""

    given: tuple[Patch, ...] = ()
    refused: tuple[Patch, ...] = ()  # corrections that are not to be examples


@dataclass(eq=False)
class ImageExamples:
    inputs: Inputs
    shape: tuple[int, ...]
    choice: Choice = Choice()
    corrected: list[Patch] = field(default_factory=list)  # they follow the document, through undo too
    used: bool = True  # whether Learn takes them

    @property
    def patches(self) -> list[Patch]:
        return [*self.choice.given, *unmatched(self.corrected, self.choice.given + self.choice.refused)]

    def at(self, position: np.ndarray) -> Patch | None:
        """Return the example that is on show at a position."""
        return max((each for each in self.patches if each.holds(position)), key=lambda each: each.is_cell, default=None)

    def adding(self, patches: Sequence[Patch], *, replace: bool) -> Choice:
        """Return the choice with further examples. Those of the same cells either `replace` the old, or are dropped."""
        given = self.choice.given
        kept = (*unmatched(given, patches), *patches) if replace else (*given, *unmatched(patches, given))
        return Choice(kept, self.choice.refused)

    def removing(self, patches: Sequence[Patch]) -> Choice:
        """Return the choice without these examples, and without any correction that would take their place."""
        gone, spared = set(patches), set(unmatched(self.corrected, patches))
        refused = (each for each in self.corrected if each not in spared)
        return Choice(tuple(each for each in self.choice.given if each not in gone), (*self.choice.refused, *refused))


class Examples:
    def __init__(self) -> None:
        self.images: list[ImageExamples] = []
        self.taught: Parameters | None = None  # the latest to come from Learn with a guide

    def of(self, document: Document) -> ImageExamples | None:
        """Return the examples of a document's image, which may be none yet."""
        if (inputs := document.inputs) is None:
            return None
        for each in self.images:
            if each.inputs.image is inputs.image and each.shape == inputs.shape:
                return each
        self.images.append(ImageExamples(inputs, inputs.shape))
        return self.images[-1]

    def follow(self, documents: Sequence[Document]) -> None:
        """Update the corrections and channels from the open documents, and drop closed images that have no examples."""
        for each in self.images:
            each.corrected = []
        followed = []
        for document in sorted(documents, key=lambda each: not each.is_snapshot):
            if (own := self.of(document)) is not None and (inputs := document.inputs) is not None:
                own.inputs, own.corrected = inputs, _corrected(document, own.shape)
                followed.append(own)
        # Pixels of another shape have replaced those that the examples were of.
        self.images = [
            each for each in self.images if each in followed or (each.choice.given and each.shape == each.inputs.shape)
        ]


def examples_of(documents: Documents) -> Examples:
    return _collections.setdefault(documents, Examples())


def count_cells(patches: Sequence[Patch]) -> int:
    return sum(patch.is_cell for patch in patches)


def describe(patches: Sequence[Patch]) -> str:
    cells = count_cells(patches)
    words = "1 cell" if cells == 1 else f"{cells:,} cells"
    return words if cells == len(patches) else f"{words} and background"


def _corrected(document: Document, shape: tuple[int, ...]) -> list[Patch]:
    patches: list[Patch] = []
    for result in document.corrections_to_carry():
        if result.corrections is not None and result.boundaries.ndim == len(shape):
            if result.corrections not in _of_corrections:
                _of_corrections[result.corrections] = corrected_in(result, shape)
            newer = _of_corrections[result.corrections]
            patches = [*unmatched(patches, newer), *newer]
    return patches
