"""HTTP to one server: keys, proxies, retries and refusals."""

from __future__ import annotations

import copy
import ipaddress
import json
import os
import random
import re
import time
from collections.abc import Callable, Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import TypeVar
from urllib.parse import urlsplit

import requests
import urllib3

from ._body import Body
from ._errors import RequestError, ResolventError, UnreachableError, from_problem
from ._values import Json

_Value = TypeVar("_Value")

_RETRY_SECONDS = 60.0
# A server that has never answered is more likely misnamed, or not started, than restarting.
_FIRST_RETRY_SECONDS = 3.0
_CONNECT_SECONDS = 30.0
# Storing a large upload, or planning a large job, can take minutes.
_REPLY_SECONDS = 600.0
_PASSING_STATUSES = (408, 429, 502, 503, 504)

NETWORK_FAULTS = (
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.ChunkedEncodingError,
    urllib3.exceptions.HTTPError,
)


class Backoff:
    """Growing pauses between tries, for so many seconds from the first failure."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.step = seconds, 0.05
        self.deadline: float | None = None

    def pause(self, at_least: float = 0) -> bool:
        """False, at once, if there is no time for another try."""
        now = time.monotonic()
        if self.deadline is None:
            self.deadline = now + self.seconds
        if now + at_least >= self.deadline:
            return False
        # The system's generator, so as not to disturb a seeded one.
        jitter = random.SystemRandom().uniform(0.5, 1)
        time.sleep(min(at_least + self.step * jitter, self.deadline - now))
        self.step = min(2 * self.step, 2.0)
        return True


class Transport:
    def __init__(self, url: str, api_key: str | None, retry_for: float | None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        parts = urlsplit(self.url)
        self.shown_url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or parts.query:
            raise ValueError(f"{self.shown_url!r} is not a server's URL, such as http://127.0.0.1:8080")
        if api_key and not re.fullmatch(r"[!-~]+", api_key):
            raise ValueError("an API key has only ASCII characters, and no spaces")
        if retry_for is not None and not retry_for >= 0:
            raise ValueError(f"retry_for is {retry_for}; give 0 seconds or more")
        self.api_key, self.retry_for, self.is_local = api_key, retry_for, _is_loopback(parts.hostname)
        self.has_answered = False
        self._open()

    def _open(self) -> None:
        self.process, self.session = os.getpid(), requests.Session()
        self.session.headers["Accept-Encoding"] = "identity"
        if self.is_local:
            self.session.trust_env = False
            self.session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE") or True

    def close(self) -> None:
        self.session.close()

    def retrying_for(self, seconds: float | None) -> Transport:
        """Another on the same connections."""
        other = copy.copy(self)
        other.retry_for = seconds
        return other

    def backoff(self) -> Backoff:
        default = _RETRY_SECONDS if self.has_answered else _FIRST_RETRY_SECONDS
        return Backoff(default if self.retry_for is None else self.retry_for)

    def unreachable(self, cause: object) -> UnreachableError:
        while isinstance(cause, BaseException) and (deeper := cause.__cause__ or cause.__context__):
            if isinstance(deeper, KeyboardInterrupt) or isinstance(cause, (ConnectionError, TimeoutError)):
                break
            cause = deeper
        mend = "" if self.has_answered else "; check the URL, or start a server with `resolvent serve`"
        return UnreachableError(f"no answer from {self.shown_url} ({cause}){mend}", code="unreachable")

    def json(
        self,
        method: str,
        path: str,
        *,
        body: Body | None = None,
        query: Mapping[str, str | None] | None = None,
        headers: Mapping[str, str] | None = None,
        silence: float = _REPLY_SECONDS,
    ) -> Json:
        return self.call(method, path, self._read_json, body=body, query=query, headers=headers, silence=silence)

    def _read_json(self, reply: requests.Response) -> Json:
        if (value := _object(reply.content)) is None:
            detail = f"the reply of {self.shown_url} is not JSON; check that the URL is a Resolvent server's"
            raise ResolventError(detail, code="unexpected_reply", status=reply.status_code)
        return value

    def call(
        self,
        method: str,
        path: str,
        read: Callable[[requests.Response], _Value],
        *,
        body: Body | None = None,
        query: Mapping[str, str | None] | None = None,
        headers: Mapping[str, str] | None = None,
        silence: float = _REPLY_SECONDS,
    ) -> _Value:
        """Sends a request that is safe to repeat, until `read` has taken a good reply or the time to retry is up.

        `silence` is the longest wait for the reply's next byte.
        """
        if self.process != os.getpid():
            # A forked child must not share its parent's sockets.
            self._open()
        headers = {**(headers or {}), **({} if body is None else {"Content-Type": body.content_type})}
        backoff, had_answered = self.backoff(), self.has_answered
        error: ResolventError
        cause: Exception | None
        while True:
            try:
                reply = self.session.request(
                    method,
                    self.url + path,
                    params=query,
                    data=body,
                    headers=headers,
                    # As a plain header, the key would give way to an entry in `.netrc`.
                    auth=self._authorise if self.api_key else None,
                    timeout=(min(_CONNECT_SECONDS, silence), silence),
                    stream=True,
                    # Following one would turn a POST into a GET.
                    allow_redirects=False,
                )
                # Before version 2, urllib3 lets a reply that was cut short pass for whole.
                reply.raw.enforce_content_length = True
                self.has_answered = True
                if reply.status_code < 300:
                    return read(reply)
                refusal = _refusal(reply)
            except NETWORK_FAULTS as fault:
                wait, error, cause = 0.0, self.unreachable(fault), fault
                if _is_untrusted(fault):
                    raise error from fault
            else:
                if reply.status_code not in _PASSING_STATUSES:
                    raise refusal
                wait, error, cause = _retry_after(reply), refusal, None
            if self.has_answered and not had_answered:
                backoff, had_answered = self.backoff(), True
            if not backoff.pause(wait):
                raise error from cause

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self.api_key}"
        return request


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return f".{host}".rstrip(".").endswith(".localhost")
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _is_untrusted(fault: Exception) -> bool:
    return isinstance(fault, requests.exceptions.SSLError) and "CERTIFICATE_VERIFY_FAILED" in str(fault)


def _object(content: bytes) -> Json | None:
    try:
        value = json.loads(content)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None


def _refusal(reply: requests.Response) -> RequestError:
    problem, status = _object(reply.content), reply.status_code
    if problem is None or "code" not in problem:
        text = " ".join(re.sub(r"<[^>]*>", " ", reply.text[:2000]).split())[:200]
        if reply.is_redirect:
            text = f"it leads to {reply.headers['Location']}; give the client that server's URL"
        problem = {"code": "unexpected_reply", "detail": f"HTTP {status} {reply.reason}: {text}".rstrip(": ")}
    elif status == 401:
        problem["detail"] = f"{problem.get('detail')}. In Python, pass `api_key` or set RESOLVENT_API_KEY"
    return from_problem(RequestError, problem, status=status)


def _retry_after(reply: requests.Response) -> float:
    """In seconds, whether it is written as those or as a date."""
    text = reply.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
        return float(text)
    date = parsedate_tz(text)
    return max(0.0, mktime_tz(date) - time.time()) if date else 0.0
