"""Who gets in: the password, and the keys that stand for it in a browser."""

import hmac
import os
import secrets
import time
from collections import OrderedDict
from pathlib import Path

from pegneo.database.local.home import write_private
from pegneo.errors import InputError

#: Seconds for which the link that signs a browser in is good.
_LINK_SECONDS = 600
_MOST_KEYS = 1000
#: Seconds that a wrong password costs its client.
WRONG_PASSWORD_DELAY = 0.25


class Access:
    def __init__(self, workspace: Path) -> None:
        #: The file that has the password, or None if the environment gives it.
        self.password_file = None if "PEGNEO_PASSWORD" in os.environ else workspace / "serve-password"
        self._password = os.environ["PEGNEO_PASSWORD"] if self.password_file is None else _kept_in(self.password_file)
        if not self._password:
            raise InputError(f"The password in {self.password_file or 'PEGNEO_PASSWORD'} is empty.")
        self._links, self._keys = dict[str, float](), OrderedDict[str, None]()

    def is_password(self, given: object) -> bool:
        return isinstance(given, str) and hmac.compare_digest(_bytes(given), _bytes(self._password))

    def admits(self, bearer: str) -> bool:
        return bearer in self._keys or self.is_password(bearer)

    def new_link_token(self) -> str:
        token = secrets.token_urlsafe(24)
        self._links[token] = time.monotonic() + _LINK_SECONDS
        return token

    def sign_in(self, secret: object) -> str | None:
        """Exchange the password, or a link's token, which is then spent, for a key that lasts while the server runs."""
        is_link = isinstance(secret, str) and self._links.pop(secret, 0) > time.monotonic()
        if not is_link and not self.is_password(secret):
            return None
        self._keys[key := secrets.token_urlsafe(32)] = None
        if len(self._keys) > _MOST_KEYS:
            self._keys.popitem(last=False)
        return key


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _kept_in(path: Path) -> str:
    if not path.exists():
        write_private(path, secrets.token_hex(24))
    if path.stat().st_mode & 0o077:
        raise InputError(
            f"Others may read the password in {path}. Delete that file to get a new one, or chmod it to 600."
        )
    return path.read_text(encoding="utf-8", errors="replace").strip()
