"""The first round of worlds of each large block that has changed since the build, so that it is sampled once."""

import secrets
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from pegneo.model.identity.first_round import Bytes


class KeptRounds:
    """A round is kept under its block's signature. A lost or damaged file costs only the time to sample again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, signature: str) -> Bytes | None:
        with suppress(OSError, zlib.error):
            zlib.decompress(packed := (self._folder / f"round-{signature}").read_bytes())
            return np.frombuffer(packed, np.uint8)
        return None

    def put(self, signature: str, packed: Bytes) -> None:
        with suppress(OSError):
            draft = self._folder / f"round-draft-{secrets.token_hex(8)}"
            draft.write_bytes(packed.tobytes())
            draft.replace(self._folder / f"round-{signature}")

    def keep_only(self, signatures: Iterable[str]) -> None:
        for path in set(self._folder.glob("round-*")) - {self._folder / f"round-{name}" for name in signatures}:
            path.unlink(missing_ok=True)
