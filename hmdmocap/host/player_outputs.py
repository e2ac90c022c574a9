"""Which outputs each VRChat player's body goes to."""

from collections.abc import Collection, Sequence
from contextlib import closing

from hmdmocap.devices.vrchat_receiver import THIS_PC
from hmdmocap.dispatch.urls import VrchatUrl, as_vrchat, open_output
from hmdmocap.system.addresses import is_own, lan_addresses, resolve
from hmdmocap.system.mdns import Service
from hmdmocap.system.vrchat_discovery import DEFAULT_PORT


class PlayerOutputs:
    """Each body goes back to its own VRChat, also if no URL says so. All the `other_urls` are the first player's."""

    def __init__(self, urls: Sequence[str]) -> None:
        vrchat = {url: parsed for url in urls if (parsed := as_vrchat(url))}
        for url in vrchat:  # so that a wrong option is refused now, and not when a player comes
            with closing(open_output(url)):
                pass
        self.other_urls = [url for url in urls if url not in vrchat]
        self._addressed = {url: _player_at(parsed.host) for url, parsed in vrchat.items() if parsed.host}
        self._unaddressed = next((parsed for parsed in vrchat.values() if not parsed.host), VrchatUrl("", ""))

    def vrchat_urls(self, player: str, players: Collection[str], found: Sequence[Service]) -> list[str]:
        """An address that is given wins. It is of the player who is there, or else of a player who is alone."""
        if given := [url for url, at in self._addressed.items() if at == player or len(players) == 1]:
            return given
        own = (each for each in found if (each.is_local if player == THIS_PC else each.address == player))
        address, port, _ = next(own, Service(player, DEFAULT_PORT, False))
        return [self._unaddressed.at(address, port)]


def _player_at(host: str) -> str:
    address = resolve(host)[0]
    return THIS_PC if is_own(address, lan_addresses()) else address
