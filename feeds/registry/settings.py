"""The `[schema_registry]` table."""

from urllib.parse import urlsplit

from msgspec import Struct

from feeds.kafka.settings import PositiveSeconds


class RegistrySettings(Struct, frozen=True, forbid_unknown_fields=True):
    url: str = ""  # several with commas
    username: str = ""
    password: str = ""
    password_file: str = ""
    ca_file: str = ""
    timeout: PositiveSeconds = 5.0

    def __post_init__(self) -> None:
        for address in map(urlsplit, self.urls()):
            if address.scheme not in ("http", "https") or not address.hostname:
                raise ValueError("url must start with http:// or https://")
            if address.username:  # a message that names the registry would show it
                raise ValueError("url must hold no login; set username and password")

    def __repr__(self) -> str:
        return f"RegistrySettings(url={self.url!r})"  # keeps the password out of any log

    def urls(self) -> list[str]:
        return [url.strip().rstrip("/") for url in self.url.split(",") if url.strip()]
