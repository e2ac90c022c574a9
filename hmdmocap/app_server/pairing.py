"""Authentication of remote clients: by the pairing code, or by a token that the code earned earlier."""

import hmac
import math
import secrets
import time
from collections.abc import Callable

from hmdmocap.app_server.messages import Refusal
from hmdmocap.app_server.rate_limiter import RateLimiter

_DIGITS = 8
# The rate and the burst of wrong codes. All addresses together get 17,000 tries a day, at 100 million codes.
_LIMIT_PER_ADDRESS, _LIMIT_OVERALL = (1 / 15, 5), (1 / 5, 20)
_MAX_ADDRESSES = 256


class Pairing:
    def __init__(self, secret: bytes, clock: Callable[[], float] = time.monotonic) -> None:
        self._secret, self._clock = secret, clock
        self._digits = f"{secrets.randbelow(10**_DIGITS):0{_DIGITS}}"
        self._overall_limiter = RateLimiter(*_LIMIT_OVERALL, clock)
        self._address_limiters: dict[str, RateLimiter] = {}
        self.code = f"{self._digits[:4]} {self._digits[4:]}"

    def authenticate(self, address: str, code: str, token: str) -> str:
        """Returns the token with which this client reconnects, or raises Refusal."""
        if hmac.compare_digest(token.encode(), self._sign(token.partition(".")[0]).encode()):
            return token
        if not code:
            raise Refusal("code needed", "Give the pairing code that hmdmocap shows on its PC.")
        if len(self._address_limiters) >= _MAX_ADDRESSES:
            self._address_limiters.clear()
        address_limiter = self._address_limiters.setdefault(address, RateLimiter(*_LIMIT_PER_ADDRESS, self._clock))
        limiters = address_limiter, self._overall_limiter
        if wait_s := max(each.wait_s() for each in limiters):  # even for the right code, or guessing could go on
            raise Refusal("too many codes", f"Too many wrong codes were tried. Try again in {math.ceil(wait_s)} s.")
        if hmac.compare_digest("".join(str(int(char)) for char in code if char.isdecimal()), self._digits):
            return self._sign(secrets.token_hex(8))
        for each in limiters:
            each.try_acquire()
        raise Refusal("wrong code", "That is not the pairing code. Read it again on the PC: it is new at each start.")

    def _sign(self, serial: str) -> str:
        return f"{serial}.{hmac.new(self._secret, serial.encode(), 'sha256').hexdigest()[:32]}"
