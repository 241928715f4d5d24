"""Accounts: a line each, as NAME:ROLE:scrypt:SALT:HASH."""

import hashlib
import hmac
import re
import secrets
from typing import Final, NamedTuple

from feeds.errors import UnusableInput

ROLES: Final = ("reader", "reviewer")
NAME: Final = re.compile(r"[^\s:#][^:]{0,99}")
_LINE: Final = re.compile(rf"({NAME.pattern}):({'|'.join(ROLES)}):scrypt:([0-9a-f]{{32}}):([0-9a-f]{{64}})")


class Account(NamedTuple):
    name: str
    role: str
    salt: str
    hash: str

    def line(self) -> str:
        return f"{self.name}:{self.role}:scrypt:{self.salt}:{self.hash}"

    def has_password(self, password: str) -> bool:
        return hmac.compare_digest(_hash(password, self.salt), self.hash)


def new_account(name: str, role: str, password: str) -> Account:
    if not (NAME.fullmatch(name) and name.isprintable()):
        raise UnusableInput("a name has up to 100 printable characters, and no colon")
    if role not in ROLES:
        raise UnusableInput(f"--role is {' or '.join(ROLES)}")
    salt = secrets.token_hex(16)
    return Account(name, role, salt, _hash(password, salt))


def read_accounts(text: str) -> dict[str, Account]:
    accounts: dict[str, Account] = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if line and not line.startswith("#"):
            match = _LINE.fullmatch(line)
            if match is None:  # the line is not shown, since it may hold a password
                raise UnusableInput(
                    f"[desk] accounts, line {number}: give what `dmm-monitor account` printed"
                )
            if match[1] in accounts:
                raise UnusableInput(f"[desk] accounts, line {number}: a second account named {match[1]}")
            accounts[match[1]] = Account(*match.groups())
    return accounts


def _hash(password: str, salt: str) -> str:
    secret = password.encode(errors="surrogatepass")
    return hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=1 << 14, r=8, p=5, dklen=32).hex()
