import hashlib
import itertools
import random
import string
from contextlib import ExitStack

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hmdmocap
from hmdmocap import HmdmocapError, Network
from hmdmocap.cli.options import NetworkOptions
from hmdmocap.live.settings import load_settings
from hmdmocap.network.room_key import RoomKey
from hmdmocap.network.room_phrase import generate_phrase, parse_phrase, word_list
from hmdmocap.session.realtime import free_ports
from tests.support import PHRASE, SAMPLE, Still, eventually

WORDS = PHRASE.split()


def typos(word):
    cuts = [(word[:index], word[index:]) for index in range(len(word) + 1)]
    yield from (start + rest[1:] for start, rest in cuts)
    yield from (start + rest[1::-1] + rest[2:] for start, rest in cuts)
    for (start, rest), letter in itertools.product(cuts, string.ascii_lowercase):
        yield from (start + letter + rest, start + letter + rest[1:])


def test_the_words_and_the_key_of_a_phrase_never_change():
    assert hashlib.sha256(" ".join(word_list()).encode()).hexdigest()[:16] == "ac301a95309991d1"
    assert RoomKey.of(None, PHRASE).room_id == "551141f93cbc70c8"


def test_no_word_starts_another_or_is_one_typo_from_it():
    words = set(word_list())
    assert len(words) == 1024
    assert not [word for word in words if words & set(typos(word)) - {word}]
    assert not [pair for pair in itertools.pairwise(sorted(words)) if pair[1].startswith(pair[0])]


def test_the_command_prints_a_new_phrase_alone_on_its_last_line(cli, settings_file):
    phrases = [cli("key", "--phrase").out.splitlines()[-1] for _ in range(2)]
    assert [parse_phrase(each) for each in phrases] == phrases and phrases[0] != phrases[1]
    assert not settings_file.parent.exists()
    assert len({word for _ in range(2000) for word in generate_phrase().split()[:-1]}) > 1000


@given(st.sampled_from(["", " ", "  ", "-", ", ", "\t", "\u3000", "_"]), st.randoms())
def test_case_and_spacing_do_not_matter(gap, rng):
    typed = "".join(rng.choice([letter, letter.upper()]) for letter in gap.join(WORDS))
    assert parse_phrase(f" \u201c{typed}\u201d\n") == PHRASE


@pytest.mark.parametrize("gap", [" ", ""])
def test_every_mistyped_word_is_named(gap):
    rng = random.Random(0)
    for index, word in enumerate(WORDS):
        for typo in rng.sample(sorted(set(typos(word)) - {word}), 20):
            with pytest.raises(HmdmocapError) as refused:
                parse_phrase(gap.join([*WORDS[:index], typo, *WORDS[index + 1 :]]))
            assert f"{typo!r} is no word" in str(refused.value) or not gap


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        (PHRASE.replace("walrus", "walrsu"), "'walrsu' is no word of a room's phrase. Did you mean 'walrus'?"),
        (PHRASE.replace("walrus", "walrsu").replace(" ", ""), "'walrsu' is no word"),
        (" ".join(["wlarus", *WORDS[2:]]), "'wlarus' is no word"),
        (" ".join(WORDS[:-1]), "this has 5"),
        ("", "this has 0"),
        (" ".join([WORDS[1], WORDS[0], *WORDS[2:]]), "another order"),
        ("my own secret password", "'my' is no word"),
        ("a" * 10**6, "over 200"),
    ],
    ids=range(8),
)
def test_a_wrong_phrase_is_explained(cli, typed, words):
    cli("run", "--camera", SAMPLE, "--room", typed).fails_with(words)


def test_a_phrase_needs_no_quotes(cli):
    run = cli("run", "--room", *WORDS, "--no-discover", "--camera", SAMPLE, "--seconds", 0)
    assert run.code == 0 and "Running as" in run.out
    cli("run", "--room", *WORDS[:3], "--camera", SAMPLE).fails_with("this has 3")


def test_peers_with_one_phrase_meet_and_one_with_another_does_not():
    address = f"127.0.0.1:{free_ports(1)[0]}"
    with ExitStack() as stack:

        def join(name, room, **network):
            headset = hmdmocap.Headset(name, camera=None, poses=Still(), room=room, network=Network(**network))
            return stack.enter_context(headset)

        first = join("a", PHRASE, listen=address)
        join("b", PHRASE.upper().replace(" ", "-"), peers=[address])
        stranger = join("c", generate_phrase(), peers=[address])
        eventually(lambda: "other key" in [problem.kind for problem in stranger.status().problems])
        assert [peer.name for peer in eventually(lambda: first.status().peers)] == ["b"]


@pytest.mark.parametrize(
    ("stored", "flags", "network"),
    [
        ("", {"room": PHRASE}, Network(discover=True)),
        ("", {"room": PHRASE, "discover": False}, Network()),
        ("", {"room": PHRASE, "peer": ["127.0.0.1"]}, Network(peers=["127.0.0.1"])),
        (f"room = '{PHRASE}'", {}, Network(discover=True)),
        (f"room = '{PHRASE}'\nnetwork.discover = false", {}, Network()),
        (f"room = '{PHRASE}'\nnetwork.router = 'r'", {}, Network(router="r")),
    ],
)
def test_a_phrase_looks_on_the_lan_unless_it_is_told_otherwise_and_wins_over_a_key_file(
    settings_file, stored, flags, network
):
    RoomKey.generate().save(settings_file.with_name("room.key"))
    settings_file.write_text(stored)
    chosen = NetworkOptions(**flags).over(load_settings(None))
    assert (chosen.room, chosen.key, chosen.network) == (PHRASE, None, network)


def test_a_key_file_that_is_named_wins_over_the_settings_phrase_and_both_flags_are_refused(cli, settings_file):
    RoomKey.generate().save(key := settings_file.with_name("other.key"))
    settings_file.write_text(f"room = '{PHRASE}'")
    chosen = NetworkOptions(key=key).over(load_settings(None))
    assert (chosen.room, chosen.key) == (None, str(key))
    cli("run", "--room", PHRASE, "--key", key).fails_with("both are given")
    settings_file.write_text("room = 'walrsu'")
    cli("run").fails_with("settings.toml", "'room'", "'walrus'")
