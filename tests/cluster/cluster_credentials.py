"""Throwaway certificates and NATS credentials, made with openssl."""

import base64
import binascii
import json
import os
import subprocess
import time
from pathlib import Path

from cluster_nats import Json

# The first byte of an nkey, which gives its first letter.
OPERATOR, ACCOUNT, USER, SEED = (letter << 3 for letter in (14, 0, 20, 18))
ED25519_DER_HEADER = bytes.fromhex("302e020100300506032b657004220420")


def openssl(*words: object) -> bytes:
    return subprocess.run(["openssl", *map(str, words)], check=True, capture_output=True).stdout


def certificate(
    stem: Path, authority: tuple[Path, Path] | None = None, address: str = "127.0.0.1"
) -> tuple[Path, Path]:
    """A certificate and its key; with no `authority`, an authority's own."""
    made = stem.with_suffix(".pem"), stem.with_suffix(".key")
    words: list[object] = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", 1]
    if authority:
        words += ["-CA", authority[0], "-CAkey", authority[1], "-addext", "basicConstraints=CA:FALSE"]
        words += ["-addext", f"subjectAltName=IP:{address}"]
    openssl(*words, "-subj", f"/CN={stem.name}", "-out", made[0], "-keyout", made[1])
    return made


def nkey_text(raw: bytes) -> str:
    return base64.b32encode(raw + binascii.crc_hqx(raw, 0).to_bytes(2, "little")).decode().rstrip("=")


def jwt_part(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


class Nkey:
    def __init__(self, folder: Path, role: int) -> None:
        secret = os.urandom(32)
        self.file = folder / f"{os.urandom(4).hex()}.der"
        self.file.write_bytes(ED25519_DER_HEADER + secret)
        public = openssl("pkey", "-inform", "DER", "-in", self.file, "-pubout", "-outform", "DER")[-32:]
        self.public = nkey_text(bytes([role]) + public)
        self.seed = nkey_text(bytes([SEED | role >> 5, (role & 31) << 3]) + secret)

    def issue(self, subject: "Nkey", kind: str, **claims: object) -> str:
        body = {"iat": int(time.time()), "iss": self.public, "sub": subject.public, "name": kind}
        parts = [{"typ": "JWT", "alg": "ed25519-nkey"}, body | {"nats": {"type": kind, "version": 2, **claims}}]
        signed = self.file.with_suffix(".txt")
        signed.write_text(".".join(jwt_part(json.dumps(part).encode()) for part in parts))
        signature = openssl("pkeyutl", "-sign", "-rawin", "-keyform", "DER", "-inkey", self.file, "-in", signed)
        return f"{signed.read_text()}.{jwt_part(signature)}"


def operator_mode(creds: Path) -> Json:
    """Writes a user's .creds file, and gives the settings of a server that accepts it."""
    operator, system, account, user = (Nkey(creds.parent, role) for role in (OPERATOR, ACCOUNT, ACCOUNT, USER))
    unlimited = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = unlimited | dict.fromkeys(["conn", "mem_storage", "disk_storage", "streams", "consumer"], -1)
    creds.write_text(
        f"-----BEGIN NATS USER JWT-----\n{account.issue(user, 'user', **unlimited)}\n------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{user.seed}\n------END USER NKEY SEED------\n"
    )
    return {
        "operator": operator.issue(operator, "operator"),
        "system_account": system.public,
        "resolver": "MEMORY",
        "resolver_preload": {
            system.public: operator.issue(system, "account"),
            account.public: operator.issue(account, "account", limits=limits),
        },
    }
