"""Apprise's real plug-ins, against receivers on loopback."""

import email
import email.policy
import re
from socketserver import StreamRequestHandler, TCPServer
from unicodedata import normalize

import pytest
from apprise.url import URLBase
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from requests.adapters import HTTPAdapter

from gridcast.delivery.message import without_markup
from gridcast.delivery.notification import Notification
from gridcast_schemas import load_config
from tests.support.alerts import alert

NAME = "<!channel> @all *N* [a](http://b) <b>&amp;"
EPISODE = [alert(0, level="watch"), alert(1, "escalated"), alert(2, "ongoing"), alert(3, "cleared")]
SLACK = "slack://T0S3CRET1/B0S3CRET1/s3cretS3cretS3cret123456"


@pytest.fixture(autouse=True)
def services_on_loopback(hook, monkeypatch):
    """The services' addresses are built into the plug-ins. Each request goes to `hook` instead."""
    send = HTTPAdapter.send

    def to_hook(adapter, request, **options):
        request.url = f"http://{hook.place}{request.path_url}"
        return send(adapter, request, **options | {"proxies": {}})

    monkeypatch.setattr(HTTPAdapter, "send", to_hook)
    monkeypatch.setattr(URLBase, "throttle", lambda *arguments, **options: None)


def texts(value):
    if isinstance(value, dict | list):
        return "\n".join(map(texts, value.values() if isinstance(value, dict) else value))
    return str(value)


def test_each_change_of_a_live_episode_is_one_readable_message(site, hook):
    site.publish(0, [alert(9, replayed=True), *EPISODE])
    site.run("alerts", "--notify", f"json://{hook.place}/", "--count", "3")
    assert [(r.json["type"], r.json["title"]) for r in hook.received] == [
        ("warning", "Price spike watch at HUB"),
        ("failure", "Price spike expected at HUB"),
        ("success", "All clear at HUB"),
    ]
    assert hook.received[0].json["message"].splitlines() == [
        "The chance of a price spike at HUB is 80% in the 15 minutes from 2023-12-31 18:00 CST.",
        "Expected price: 450.00, with a 90% range of 90.00 to 2,000.00. Spike level: 200.00.",
        "Why: the price is rising.",
    ]


def test_prices_are_given_in_the_nodes_currency_which_stays_text(hook):
    config = load_config({"series": {"HUB": {"lmp": {"currency": "$/kWh"}}}})
    cheap = replace(alert(0), expected_price=0.45, q05=0.0912, q95=2.0, threshold=0.2)
    for url in f"json://{hook.place}/", "discord://1234567890/s3cretS3cretS3cret123456":
        assert Notification(url, config).send(cheap) is None
    plain, chat = (texts(request.json) for request in hook.received)
    assert "0.450 $/kWh, with a 90% range of 0.0912 to 2.00. Spike level: 0.200 $/kWh." in plain
    assert "0.450 ＄/kWh" in chat


def test_history_is_sent_only_when_asked_for_and_says_what_it_is(site, hook):
    site.publish(0, [alert(0, replayed=True)])
    site.run("alerts", "--notify", f"json://{hook.place}/", "--replayed-too", "--count", "1")
    assert hook.received[0].json["message"].startswith("This is history: do not act on it.")


def test_slack_gets_the_name_escaped(site, hook):
    site.publish(0, [alert(0, series=NAME)])
    site.run("alerts", "--notify", SLACK, "--count", "1")
    [request] = hook.received
    escaped = NAME.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    [attachment] = request.json["attachments"]
    assert escaped in attachment["title"] and escaped in attachment["text"]
    assert request.json["mrkdwn"] is False


@pytest.mark.parametrize(
    "url",
    [
        "workflows://{place}/0123456789abcdef/s3cret",
        f"discord://{'1' * 24}/{'s' * 64}",
        "mmost://{place}/s3cret",
        "gchat://space/key/s3cret",
    ],
    ids=["teams", "discord", "mattermost", "google"],
)
def test_a_chat_that_reads_markup_in_plain_text_gets_none(site, hook, url):
    site.publish(0, [replace(alert(0, series=NAME), reasons=[f"the price at {NAME} is high"])])
    site.run("alerts", "--notify", url.format(place=hook.place), "--count", "1")
    sent = texts(hook.received[0].json)
    assert "＠all ＊N＊" in sent
    assert not any(part in sent for part in ("<!", "@all", "*N", "[a", "http://b", "<b", "&amp;"))


@given(st.text(st.characters(min_codepoint=32, max_codepoint=126)))
def test_a_name_without_markup_still_reads_the_same(name):
    plain = without_markup(name)
    assert normalize("NFKC", plain) == name and not re.search(r"[<>*`~\[\]@]|\b_|_\b", plain)


def test_an_episode_is_one_incident_in_pagerduty(site, hook):
    site.publish(0, [*EPISODE, alert(4, series="WEST")])
    site.run("alerts", "--notify", "pagerduty://s3cret@s3cret", "--count", "4")
    actions, keys = zip(
        *((r.json["event_action"], r.json["dedup_key"]) for r in hook.received), strict=True
    )
    assert actions == ("trigger", "trigger", "resolve", "trigger")
    assert keys[0] == keys[1] == keys[2] != keys[3]


@pytest.mark.parametrize("accepts", [True, False])
def test_mail_is_plain_text_and_a_lasting_failure_ends_as_a_dead_letter(
    site, serve, monkeypatch, accepts
):
    monkeypatch.setattr("gridcast.delivery.notification._ATTEMPTS_WITHOUT_CAUSE", 2)
    mails = []

    class Smtp(StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                verb = line[:4].upper()
                if verb == b"DATA":
                    self.wfile.write(b"354 go on\r\n")
                    text = b"".join(iter(self.rfile.readline, b".\r\n"))
                    mails.append(email.message_from_bytes(text, policy=email.policy.default))
                is_refused = verb == b"RCPT" and not accepts
                self.wfile.write(b"550 unknown\r\n" if is_refused else b"250 ok\r\n")

    site.publish(0, [alert(0, series=NAME)])
    with serve(TCPServer(("127.0.0.1", 0), Smtp)) as server:
        people = "from=grid@example.com&to=desk@example.com"
        url = f"mailto://127.0.0.1:{server.server_address[1]}?{people}"
        site.run("alerts", "--notify", url, "--count", "1")
    assert (len(mails), site.store.count_dead_letters()) == ((1, 0) if accepts else (0, 1))
    for mail in mails:
        assert mail["Subject"] == f"Price spike expected at {NAME}"
        assert mail.get_content_type() == "text/plain" and NAME in mail.get_content()


def test_failures_are_retried_or_kept_and_no_log_holds_the_url(site, hook, whole_log):
    site.publish(0, [alert(0), alert(1)])
    hook.answers = [500, 429, 200, 404]
    shown = site.run("alerts", "--notify", SLACK, "--count", "2")
    shown += site.run("dead-letters", "list")
    assert len(hook.received) == 4 and re.search(r"Slack +HTTP 404 +HUB:1", shown)
    assert "HTTP 429" in whole_log() and "s3cret" not in (shown + whole_log()).lower()
    assert site.run("dead-letters", "resend", "--notify", SLACK) == "Sent 1.\n"
