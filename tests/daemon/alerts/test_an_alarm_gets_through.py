"""Delivery, heard at a real mail server and a real webhook."""

import socket
from datetime import timedelta

import pytest

from seepwatch.alerts import delivery, lifecycle, services
from seepwatch.alerts.direct import HelpCalls
from seepwatch.alerts.lifecycle import Condition
from support.projects import rows, site
from support.servers import wait_for
from support.timeline import limit, route

GAUGE = site(WX="environment") + limit()
ALARM = "ALARM: water_level_m at WX is above 5"
LONG = " ".join(f"word{number}" for number in range(300))


def raise_alerts(line, count, level="warning", text="Look.", **more):
    with line.project.database.write() as db:
        for number in range(count):
            title = f"A station with a long name has a fault that is number {number}"
            condition = Condition("test", f"{level} {number}", line.clock(), title, text, level, **more)
            lifecycle.open_alert(line.project, db, condition)


def test_a_site_that_no_route_covers_is_a_settings_alert_and_its_alarms_still_go_out(line):
    routes = route(line.webhook.url, more='sites = ["P2"]')
    assert line.start(GAUGE + site("P2"), routes) == ["WARNING: No route covers site P1"]
    assert [(alert.site, alert.state) for alert in line.alerts("settings")] == [("P1", "open")]
    assert line.readings(6) == [ALARM]
    assert line.start(GAUGE + site("P2")) == ["Ended: No route covers site P1"]


@pytest.mark.parametrize(("refuses_over", "setting"), [(1600, ""), (160, ""), (300, "max_characters = 300")])
def test_messages_fit_their_service_and_an_alarm_is_whole(line, refuses_over, setting):
    line.start(site(), route(line.webhook.url, more=setting))
    line.webhook.refuses = lambda message: len(message["title"]) + len(message["message"]) > refuses_over
    raise_alerts(line, 36)
    raise_alerts(line, 1, "alarm", LONG)
    line.turn()
    assert all(message.delivered_at for message in rows(line.project, "outbox"))
    kinds = [message["type"] for message in line.webhook.received]
    assert kinds == sorted(kinds)
    assert 1 <= kinds.count("warning") <= 3
    assert LONG in " ".join(message["message"] for message in line.webhook.received)
    assert not setting or line.webhook.calls == len(kinds)


def test_a_services_own_limit_is_taken_from_apprise(make_project):
    project = make_project(route(f"twilio://AC{'0' * 32}:{'1' * 32}@15555550100/15555550101/15555550102"))
    assert [one.limit for one in services.recipients(project.settings.notify[0], project.folder)] == [160, 160]


def test_a_message_that_is_always_refused_blocks_no_other(line):
    line.start(GAUGE)
    line.webhook.refuses = lambda message: "poison" in message["message"]
    raise_alerts(line, 3, "alarm", "poison")
    line.turn()
    assert line.readings(6) == [ALARM, "WARNING: Alerts are not reaching everyone by desk"]


def test_a_dead_address_neither_repeats_messages_nor_starts_a_storm(line, mailbox):
    line.start(GAUGE, route(mailbox.url.replace("to=", "to=gone@example.org,")))
    line.readings(6)
    for _ in range(30):
        line.turn(seconds=40)
    assert [mail["Subject"] for mail in mailbox] == [ALARM, "WARNING: Alerts are not reaching everyone by desk"]
    assert "recipient 1 of 2" in line.alerts("delivery")[0].text
    assert mailbox.refusals < 20
    line.start(GAUGE, route(mailbox.url.replace("to=", "to=chief@example.org,")))
    line.turn(minutes=10)
    line.turn()
    assert [mail["To"] for mail in mailbox if mail["Subject"] == ALARM] == ["duty@example.org", "chief@example.org"]
    assert line.states("delivery") == [("warning", "closed")]


def test_a_call_for_help_goes_once_to_each_and_backs_off(line, mailbox):
    line.start(site(), route(mailbox.url.replace("to=", "to=gone@example.org,")))
    calls = HelpCalls(line.project, 0)
    for now_s in range(0, 3000, 2):
        calls.check([] if now_s % 1000 == 0 else ["The disk is full."], now_s)
    assert [mail["Subject"] for mail in mailbox] == ["ALARM: Seepwatch is not working"]
    assert 3 < mailbox.refusals < 15


def test_a_route_that_hangs_holds_up_no_other(line):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        url = f"json://127.0.0.1:{deaf.getsockname()[1]}/?rto=600"
        line.start(site(), route(url, "deaf") + route(line.webhook.url))
        couriers = delivery.Couriers(line.project)
        for count in (1, 2):
            raise_alerts(line, 1, "alarm")
            wait_for(lambda count=count: couriers.dispatch() or len(line.webhook.received) == count, "the alarm", 60)
    couriers.close()


def test_an_alarm_among_many_goes_first_alone_and_whole(line):
    line.start(GAUGE)
    raise_alerts(line, 4)
    heard = line.readings(6)
    assert (heard[0], len(heard)) == (ALARM, 2)
    assert "It read 6" in line.webhook.received[0]["message"]
    assert "Open the spillway." in line.webhook.received[0]["message"]


def test_a_flood_of_alarms_keeps_to_the_hourly_limit_and_loses_none(line):
    line.start(site())
    for number in range(20):
        raise_alerts(line, 8, "alarm", f"batch {number};")
        line.turn(minutes=2)
    line.turn(minutes=5)
    assert len(line.webhook.received) <= 58
    assert all("".join(m["message"] for m in line.webhook.received).count(f"batch {n};") == 8 for n in range(20))


def test_shelving_an_alarm_is_announced_with_its_reason_or_the_lack_of_one(line):
    line.start(GAUGE)
    line.readings(6)
    lifecycle.shelve(line.project, 1, line.clock() + timedelta(days=90), "Duty", "")
    assert line.turn() == [ALARM.replace("ALARM", "Shelved")]
    assert "Duty has shelved this until 2026-05-30" in line.webhook.received[-1]["message"]
    assert "No reason was given." in line.webhook.received[-1]["message"]


def heard_by(line):
    found = [(message["path"][1:], message["title"].partition(":")[0]) for message in line.webhook.received]
    line.webhook.received.clear()
    return sorted(found)


def test_an_unacknowledged_alarm_goes_to_the_next_people_and_those_told_hear_once_that_it_is_in_hand(line):
    steps = {"desk": "", "chief": "escalate_after_minutes = 30", "board": "escalate_after_minutes = 120"}
    line.start(GAUGE, "".join(route(line.webhook.url + name, name, more) for name, more in steps.items()))
    line.readings(6)
    line.turn(minutes=28)
    assert heard_by(line) == [("desk", "ALARM")]
    line.turn(minutes=2)
    line.turn(minutes=30)
    assert heard_by(line) == [("chief", "ALARM that nobody has acknowledged")]
    for who in ("Duty", "Chief"):
        lifecycle.acknowledge(line.project, 1, who, "")
    line.turn(hours=5)
    assert heard_by(line) == [("chief", "In hand"), ("desk", "In hand")]


def test_a_new_route_hears_of_a_standing_alarm_and_the_old_one_not_again(line):
    old, new = (f'[[notify]]\nurl = "{line.webhook.url}{name}"\n' for name in ("old", "new"))
    line.start(GAUGE, old)
    line.readings(6)
    line.start(GAUGE, new + old)
    assert heard_by(line) == [("new", "ALARM still stands"), ("old", "ALARM")]
