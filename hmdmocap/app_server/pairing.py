"""Who may come in from beyond this machine: whoever knows the code, or has known it."""

import hmac
import math
import secrets
import time
from collections.abc import Callable

from hmdmocap.app_server.messages import Refusal
from hmdmocap.app_server.rate_limiter import RateLimiter

_DIGITS = 8
# Wrong codes a second, and at once. All addresses together get 17,000 tries a day, at 100 million codes.
_FROM_ONE, _FROM_ALL = (1 / 15, 5), (1 / 5, 20)
_MAX_ADDRESSES = 256


class Pairing:
    def __init__(self, secret: bytes, clock: Callable[[], float] = time.monotonic) -> None:
        self._secret, self._clock = secret, clock
        self._digits = f"{secrets.randbelow(10**_DIGITS):0{_DIGITS}}"
        self._all_tries, self._tries = RateLimiter(*_FROM_ALL, clock), dict[str, RateLimiter]()
        self.code = f"{self._digits[:4]} {self._digits[4:]}"

    def admit(self, address: str, code: str, token: str) -> str:
        """Gives the token with which this visitor comes back, or raises Refusal."""
        if hmac.compare_digest(token.encode(), self._sign(token.partition(".")[0]).encode()):
            return token
        if not code:
            raise Refusal("code needed", "Give the pairing code that hmdmocap shows on its PC.")
        if len(self._tries) >= _MAX_ADDRESSES:
            self._tries.clear()
        tries = self._tries.setdefault(address, RateLimiter(*_FROM_ONE, self._clock)), self._all_tries
        if wait_s := max(each.wait_s() for each in tries):  # even for the right code, or trying would still tell
            raise Refusal("too many codes", f"Too many wrong codes were tried. Try again in {math.ceil(wait_s)} s.")
        if hmac.compare_digest("".join(str(int(char)) for char in code if char.isdecimal()), self._digits):
            return self._sign(secrets.token_hex(8))
        for each in tries:
            each.take()
        raise Refusal("wrong code", "That is not the pairing code. Read it again on the PC: it is new at each start.")

    def _sign(self, serial: str) -> str:
        return f"{serial}.{hmac.new(self._secret, serial.encode(), 'sha256').hexdigest()[:32]}"
