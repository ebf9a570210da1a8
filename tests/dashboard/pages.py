from axe_playwright_python.sync_playwright import Axe

from tests.support.service import PASSWORD

MARKUP = '<img src=x onerror="alert(1)"> & Zoë'
PHONE, TABLET = {"width": 375, "height": 667}, {"width": 768, "height": 1024}
PITCH_HZ = {"critical": 988, "warning": 587, "lost": 349}
_RECORD_TONES = """
    window.tones = [];
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
      tones.push(this.frequency.value);
      start.call(this, at);
    };
"""


def sign_in(page, username):
    assert page.request.post("/v1/session", data={"username": username, "password": PASSWORD}).ok


def visit(page, path):
    page.goto(path)
    settle(page)


def settle(page):
    page.wait_for_selector("main:not([aria-busy])")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).first.click()


def submit(page, name):
    """Press a dialog's button, and wait until that has closed it."""
    press(page.get_by_role("dialog"), name)
    page.get_by_role("dialog").wait_for(state="detached")


def listen(page):
    """From the next visit on, note each tone that the page plays."""
    page.add_init_script(_RECORD_TONES)


def hear(page, sound):
    """Wait for an alarm that is played from now on. A browser wants the key press before any sound."""
    page.evaluate("tones.length = 0")
    page.keyboard.press("a")
    page.wait_for_function("pitch => tones.includes(pitch)", arg=PITCH_HZ[sound])


def assert_fits(page):
    """Nothing spills out sideways, and no table is cut off."""
    spilling = """() => [document.documentElement, ...document.querySelectorAll(".scroll")]
        .filter((node) => node.scrollWidth > node.clientWidth + 1).map((node) => node.ariaLabel ?? "page")"""
    spilt = page.evaluate(spilling)
    assert not spilt, f"{spilt} at {page.url}"


def assert_usable(page):
    """It fits, and has no accessibility fault that axe can find."""
    page.wait_for_selector("h1", state="attached")  # scripts draw a page some time after it has loaded
    results = Axe().run(page)
    assert results.violations_count == 0, f"{page.url}\n{results.generate_report()}"
    assert_fits(page)
