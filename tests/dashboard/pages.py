from axe_playwright_python.sync_playwright import Axe

from tests.support.service import PASSWORD


def sign_in(page, username):
    assert page.request.post("/v1/session", data={"username": username, "password": PASSWORD}).ok


def visit(page, path):
    page.goto(path)
    page.wait_for_selector("main:not([aria-busy])")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).first.click()


def assert_usable(page):
    """No accessibility fault that axe can find, and nothing that spills out sideways."""
    results = Axe().run(page)
    assert results.violations_count == 0, f"{page.url}\n{results.generate_report()}"
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url
