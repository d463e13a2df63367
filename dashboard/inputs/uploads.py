"""Files of costs and networks that browsers have sent, kept in memory and never written to disk."""

import hashlib
import threading
from collections.abc import Mapping

from dashboard.inputs import limits

#: What a tab knows of its files: the token of each, by name.
Tokens = dict[str, str]


class Uploads:
    """Contents by token, so that two tabs may each have their own `costs.csv`."""

    def __init__(self, capacity: int = limits.MAX_KEPT_UPLOAD_BYTES) -> None:
        self._capacity = capacity
        self._contents: dict[str, bytes] = {}
        self._lock = threading.Lock()

    def keep(self, files: Mapping[str, bytes]) -> Tokens:
        tokens = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        with self._lock:
            for name, token in tokens.items():
                self._contents.pop(token, None)
                self._contents[token] = files[name]
            while sum(map(len, self._contents.values())) > self._capacity:
                del self._contents[next(iter(self._contents))]
        return tokens

    def files(self, tokens: Mapping[str, str]) -> dict[str, bytes]:
        """The contents that are still kept, by name."""
        with self._lock:
            for token in tokens.values():
                if token in self._contents:
                    self._contents[token] = self._contents.pop(token)
            return {name: self._contents[token] for name, token in tokens.items() if token in self._contents}
