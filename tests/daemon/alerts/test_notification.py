from datetime import timedelta

from seepwatch.alerts import delivery, lifecycle
from seepwatch.alerts.lifecycle import Condition
from support.projects import NOW, on_both_databases, rows, seepwatch, site

SITES = site("P1") + site("P2")


def raise_alert(project, title, **more):
    with project.database.write() as db:
        lifecycle.open_alert(project, db, Condition("test", title, NOW, title, "<b>Text</b> stays text.", **more))


def test_routes_choose_by_level_and_site(make_project, webhook):
    routes = {"all": "", "alarms": 'level = "alarm"', "p2": 'sites = ["P2"]'}
    project = make_project("".join(f'[[notify]]\nurl = "{webhook.url}{n}"\n{r}\n' for n, r in routes.items()) + SITES)
    raise_alert(project, "a", site="P1")
    raise_alert(project, "b", site="P2", level="alarm")
    raise_alert(project, "c")
    delivery.deliver(project)
    heard = {name: "".join(m["title"][-1] for m in webhook.received if m["path"] == f"/{name}") for name in routes}
    assert heard == {"all": "bac", "alarms": "b", "p2": "bc"}


@on_both_databases
def test_a_message_is_retried_across_restarts_until_delivered_once(make_project, webhook, clock):
    settings = f'[[notify]]\nurl = "{webhook.url.replace("//", "//user:secret@")}"\n'
    project, webhook.status = make_project(settings), 503
    raise_alert(project, "a")
    for _ in range(3):
        delivery.deliver(project)
    (message,) = rows(project, "outbox")
    assert (webhook.calls, message.delivered_at) == (1, None)
    assert "503" in message.error
    assert "secret" not in str(message)
    webhook.status = 200
    for _ in range(2):
        clock.advance(minutes=1)
        delivery.deliver(make_project(settings))
    assert webhook.titles == ["WARNING: a"]


def test_many_at_once_are_one_summary_after_the_alarm(make_project, webhook):
    project = make_project(f'[[notify]]\nurl = "{webhook.url}"\n')
    for number in range(30):
        raise_alert(project, f"alert {number}", level="alarm" if number == 20 else "warning")
    delivery.deliver(project)
    assert webhook.titles == ["ALARM: alert 20", "Seepwatch: news of 29 alerts. WARNING: alert 0"]


def test_mail_carries_the_text_and_a_link(make_project, mailbox):
    project = make_project(f'[dashboard]\nurl = "https://bank.example.org/"\n[[notify]]\nurl = "{mailbox.url}"\n')
    raise_alert(project, "a")
    delivery.deliver(project)
    (mail,) = mailbox
    assert (mail["Subject"], mail["To"]) == ("WARNING: a", "duty@example.org")
    assert "https://bank.example.org/alerts?id=1" in mail.get_body("plain").get_content()
    assert mail.get_content_type() == "text/plain"


def test_notify_test_tries_every_route_and_names_the_broken_one(make_project, mailbox, webhook):
    folder = make_project(
        f'[[notify]]\nurl = "{mailbox.url}"\n[[notify]]\nname = "pager"\nurl = "{webhook.url}"'
    ).folder
    assert seepwatch("notify-test", "--project", folder).count("delivered") == 2
    assert len(mailbox) == len(webhook.received) == 1
    webhook.status = 500
    assert "Not delivered by pager" in seepwatch("notify-test", "--project", folder, fails=True)


def test_an_alerts_messages_keep_their_order_and_outlive_their_route(make_project, webhook, clock):
    project = make_project(f'[[notify]]\nname = "old name"\nurl = "{webhook.url}"\n')
    raise_alert(project, "a")
    with project.database.write() as db:
        lifecycle.end(project, db, rows(project, "alert")[0], NOW - timedelta(days=9))
    renamed, webhook.status = make_project(f'[[notify]]\nurl = "{webhook.url}"\n'), 500
    assert delivery.deliver(renamed) is delivery.deliver(renamed) is None
    clock.advance(minutes=11)
    assert "not being delivered by route 1" in delivery.deliver(renamed)
    webhook.status = 200
    clock.advance(minutes=1)
    assert delivery.deliver(renamed) is None
    assert webhook.titles == ["WARNING: a", "Ended: a"]
