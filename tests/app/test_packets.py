"""The app's modules that need no screen, run in the browser."""

import re

import pytest

from dsp.result import Flag
from store.alerting.advice import AdviceCode
from store.devices.patch import PatchFormat

PERIOD_MS = 40
PLACE_ALL = """async ([format, arrivals]) => {
    const { place } = await import("/static/app/lib/timeline.js");
    let last = null;
    return arrivals.map(([counter, now, sameConnection]) => {
        const placed = place(format, last, counter, now, sameConnection);
        last = placed ?? last;
        return placed?.index ?? null;
    });
}"""


def arrivals(numbers, *, late_ms=0, at_ms=None, counter_from=0, reconnected=False):
    """For each packet its true number, then its counter, arrival time and whether the connection held."""
    return [
        (n, n - counter_from, at_ms or n * PERIOD_MS + late_ms, not (reconnected and n == numbers[0]))
        for n in numbers
    ]


BEFORE = arrivals(range(100))
AFTERWARDS = {
    "a lost packet": arrivals([101, 102]),
    "a loss longer than the counter's cycle": arrivals([700, 701]),
    "a burst after the page stalled": arrivals(range(100, 600), at_ms=600 * PERIOD_MS),
    "a loss within that burst": arrivals([100, 101, 104, 105], at_ms=200 * PERIOD_MS),
    "a late reconnection": arrivals([5000, 5001], late_ms=8 * PERIOD_MS, reconnected=True),
    "a counter that restarted": arrivals([1000, 1001], counter_from=1000, reconnected=True),
    "a counter that paused": arrivals([200, 201], counter_from=100, reconnected=True),
    "a clock set forward, then a restart": arrivals(range(100, 500), late_ms=3_600_000)
    + arrivals([600, 601], late_ms=3_600_000, counter_from=600, reconnected=True),
    "a clock set back": arrivals([100, 101, 103], late_ms=-3_600_000),
}


@pytest.fixture
def page(browse):
    opened = browse()
    opened.goto("/app/")
    return opened


def format_of(**changes):
    return PatchFormat(**changes).model_dump(mode="json")


def test_no_loss_delay_or_restart_shifts_time(page):
    for width in (1, 2):
        for case, after in AFTERWARDS.items():
            given = [(counter % 256**width, now, same) for _, counter, now, same in BEFORE + after]
            placed = page.evaluate(PLACE_ALL, [format_of(counter_bytes=width), given])
            # Across a reconnection a one-byte counter proves nothing, so the packet's delay remains.
            delay = 8 if (width, case) == (1, "a late reconnection") else 0
            expected = [number for number, *_ in BEFORE] + [number + delay for number, *_ in after]
            assert placed == expected, f"{case}, {width}-byte counter"
    assert page.evaluate(PLACE_ALL, [format_of(), [(7, 0, True), (7, 1, True), (8, 40, True)]]) == [
        0,
        None,
        1,
    ]


def test_another_patch_is_read_by_its_settings(page):
    read = """async ([format, bytes]) => {
        const { microvolts, readPacket } = await import("/static/app/lib/frame.js");
        const packet = readPacket(format, Uint8Array.from(bytes));
        return packet && [packet.counter, [...microvolts(format, packet.samples)]];
    }"""
    two_rows = {"samples_per_packet": 2, "uv_per_count": 0.5}
    with_status = format_of(
        **two_rows, channels=1, counter_offset=1, counter_bytes=1, status_bytes=3, packet_bytes=15
    )
    packet = list(bytes.fromhex("a0 07 c00000 800000 c00000 7fffff c0"))
    assert page.evaluate(read, [with_status, packet]) == [7, [-(2**22), 2**22 - 0.5]]
    assert page.evaluate(read, [with_status, packet[:-1]]) is None
    counter_last = format_of(
        **two_rows, byte_order="little", sample_bytes=2, samples_offset=0, counter_offset=8
    )
    packet = list(bytes.fromhex("0200 feff 0001 0080 0102"))
    assert page.evaluate(read, [counter_last, packet]) == [0x0201, [1, -1, 128, -16384]]


def test_every_advice_and_flag_has_a_text_and_none_reassures(page):
    texts = page.evaluate("async () => (await import('/static/app/texts.js')).texts")
    assert list(texts["advice"]) == list(AdviceCode)  # the order is their rank
    assert set(texts["flags"]) == set(Flag)
    source = re.sub(r"// .*", "", page.request.get("/static/app/texts.js").text())
    assert re.findall(r"(?i)\b(?:well|fine|healthy|normal|good|safe|ok|okay)\b", source) == []


def test_a_second_tab_waits_for_the_first(page):
    page.get_by_role("heading", name="Pair this phone").wait_for()
    second = page.context.new_page()
    second.goto("/app/")
    second.get_by_text("open in another tab").wait_for()
    page.close()
    second.get_by_role("heading", name="Pair this phone").wait_for()


def test_the_app_is_installable(page):
    browser = page.context.new_cdp_session(page)
    errors = browser.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {error["errorId"] for error in errors} <= {"in-incognito"}
    assert browser.send("Page.getAppManifest")["errors"] == []
