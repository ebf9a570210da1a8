"""Choosing, hashing and checking passwords."""

import secrets
import threading
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from store.errors import Invalid

SHORTEST, LONGEST = 12, 256  # characters
MIN_DIFFERENT = 5  # characters; refuses "aaaaaaaaaaaa" and "123123123123"
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"  # none that looks like another
_GROUPS, _GROUP_LENGTH = 4, 5  # 99 bits

_hasher = PasswordHasher()  # Argon2id, RFC 9106's low-memory profile
_turns = threading.Semaphore(2)  # each hash takes 64 MB, and a server has many threads


def generate_password() -> str:
    return "-".join("".join(secrets.choice(_ALPHABET) for _ in range(_GROUP_LENGTH)) for _ in range(_GROUPS))


def hash_password(password: str) -> str:
    """The hash of a new password. It is slow on purpose, so call it outside a transaction."""
    if not SHORTEST <= len(password) <= LONGEST:
        raise Invalid(f"a password must have {SHORTEST} to {LONGEST} characters, got {len(password)}")
    if len(set(password)) < MIN_DIFFERENT:
        raise Invalid(f"a password must have at least {MIN_DIFFERENT} different characters")
    with _turns:
        return _hasher.hash(_as_bytes(password))


def password_matches(password: str, password_hash: str | None) -> bool:
    """Takes as long with no hash as with one, so that timing does not tell who has an account."""
    with _turns:
        if password_hash is None:
            _hasher.hash(_as_bytes(password))
            return False
        try:
            return _hasher.verify(password_hash, _as_bytes(password))
        except (VerificationError, InvalidHashError):
            return False


def _as_bytes(password: str) -> bytes:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
