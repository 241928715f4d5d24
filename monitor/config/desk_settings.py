"""The `[desk]` table."""

import datetime
from ipaddress import ip_network

from msgspec import Struct


class DeskSettings(Struct, frozen=True, forbid_unknown_fields=True):
    firm: str = ""
    store: str = ""
    review_from: datetime.date | None = None
    publish: bool = True
    accounts: str = ""
    accounts_file: str = ""
    proxy_header: str = ""
    proxy_addresses: tuple[str, ...] = ()
    proxy_reviewers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.proxy_header and not self.proxy_addresses:
            raise ValueError("proxy_header needs proxy_addresses, or anyone could claim any name")
        for address in self.proxy_addresses:
            try:
                ip_network(address, strict=False)
            except ValueError:
                raise ValueError(f"proxy_addresses has {address!r}, which is no address or network") from None

    def __repr__(self) -> str:
        return f"DeskSettings(firm={self.firm!r})"  # keeps the password hashes out of any log
