"""A guide that was trained further on a user's own cells."""

import base64
import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

_REMEDY = "Use a copy that is whole, or teach it again."


@dataclass(frozen=True)
class TaughtGuide:
    """What `teach` puts in `Parameters.taught_guide`."""

    weights: bytes = field(repr=False)  # the network's, in its own order, as little-endian float16
    cells: int  # that it was shown

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.weights).hexdigest()

    def __repr__(self) -> str:
        return f"<guide {self.digest[:8]}, taught on {self.cells} cells>"

    def to_record(self) -> dict[str, Any]:
        """Return the guide as a dictionary that JSON can hold."""
        return {"cells": self.cells, "sha256": self.digest, "weights": base64.b64encode(self.weights).decode()}

    @classmethod
    def from_record(cls, record: Any) -> "TaughtGuide":
        """Undo `to_record`. Raises a ValueError if anything is missing or altered."""
        if not isinstance(record, dict) or not record.get("weights"):
            raise ValueError(f"The taught guide's weights are missing. {_REMEDY}")
        try:
            guide = cls(base64.b64decode(record["weights"], validate=True), int(record["cells"]))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"The taught guide is damaged and cannot be read. {_REMEDY}") from error
        if guide.digest != record.get("sha256"):
            raise ValueError(f"The taught guide is damaged: its weights do not match their checksum. {_REMEDY}")
        return guide
