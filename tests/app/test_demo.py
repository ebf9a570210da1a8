from playwright.sync_api import expect

from cli.stack.demo import demo_app_link


def test_the_demos_link_plays_a_simulated_patch_and_can_be_opened_again(admin, store, site, browse):
    link, page = demo_app_link(store, site), browse()
    with page.expect_response("**/v1/streams"):
        page.goto(link)
    page.goto("about:blank")
    page.goto(link)
    expect(page.get_by_text("Simulated signal")).to_be_visible()
    (recording,) = admin.get("/v1/recordings").json["items"]
    assert recording["simulated"] and recording["started_at"]


def test_the_demos_link_leaves_a_real_patients_phone_hers(store, site, phone, pair, patient_id):
    pair(patient_id)
    phone.goto(demo_app_link(store, site))
    expect(phone.get_by_text("This phone is paired already")).to_be_visible()
