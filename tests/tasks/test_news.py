"""Each audience hears of each change once, whatever failed in between."""

import json
from datetime import UTC, datetime

import pytest

from sid_core import InputError
from tasks.outputs import audiences
from tasks.outputs.audiences import Item, Subject, Undelivered, people
from tasks.outputs.freshness import Stale
from tasks.outputs.news import News
from tasks.storage.results_folder import ResultsFolder
from tests.flows import servers

STALE = Stale("2018-05-01T00:00:00+00:00", "old")


class Listener:
    def __init__(self, key="one", hears_every_failure=False):
        self.key, self.hears_every_failure = key, hears_every_failure
        self.is_deaf, self.items = False, []

    def tell(self, subject, items):
        if self.is_deaf:
            raise Undelivered("Not sent.")
        self.items += items

    def heard(self):
        events, self.items = [item.event for item in self.items], []
        return events


class Series:
    def __init__(self, path, *listeners):
        self.folder = ResultsFolder(path)
        self.folder.create()
        self.news, self.subject = News(self.folder, listeners), Subject("tiny", path)

    def publish(self, verdict, appeared=0):
        previous = self.folder.newest()
        changes = previous and {"previous": previous.name, "appeared": [{}] * appeared}
        summary = {"format_version": 1, "headline": ["A finding."]}
        summary |= {"changes": changes and changes | {"vanished": []}}
        summary |= {"verdict": verdict} if verdict else {}
        with self.folder.staging() as staged:
            (staged / "summary.json").write_text(json.dumps(summary))
            self.folder.publish(staged, "key", datetime.now(UTC))

    def run(self, verdict=None, appeared=0, stale=None):
        self.news.start()
        if verdict:
            self.publish(verdict, appeared)
            self.folder.prune(2)
        return list(self.news.tell_result(self.subject, self.folder.newest(), stale))

    def fail(self, message):
        return list(self.news.tell_failure(self.subject, message))


def test_only_changes_are_news(tmp_path):
    series = Series(tmp_path, one := Listener())
    for step, expected in [
        ({"verdict": "none"}, ["verdict-changed"]),
        ({}, []),
        ({"verdict": "none"}, []),
        ({"verdict": "found", "appeared": 2}, ["verdict-changed", "edges-changed"]),
        ({"stale": STALE}, ["stale"]),
        ({"stale": STALE}, []),
        ({"verdict": "found", "appeared": 1}, ["fresh", "edges-changed"]),
        ({"stale": STALE}, ["stale"]),
    ]:
        series.run(**step)
        assert one.heard() == expected, step


def test_people_hear_of_a_lasting_failure_once_and_automations_each_time(tmp_path):
    series = Series(tmp_path, person := Listener(), automation := Listener("events", True))
    series.publish("none")
    for message in ("a.nc", "a.nc", "b.nc"):
        series.fail(message)
    assert series.news.is_due(series.folder.newest())
    series.run()
    assert person.heard() == ["failed", "failed", "recovered"]
    assert automation.heard() == ["failed", "failed", "failed", "recovered"]
    assert not series.news.is_due(series.folder.newest())


def test_what_an_outage_kept_from_one_audience_reaches_it_later(tmp_path):
    series = Series(tmp_path, one := Listener(), other := Listener("other"))
    series.run("found")
    one.is_deaf, one.items, other.items = True, [], []
    assert len(series.run("found", appeared=3)) == 1
    one.is_deaf = False
    assert series.run("found") == []
    assert [item.details["appeared"] for item in one.items + other.items] == [3, 3]


def test_a_run_that_was_killed_once_published_is_told_by_the_next(tmp_path):
    series = Series(tmp_path, one := Listener())
    series.publish("none")
    series.news.start()
    series.publish("in_doubt")
    series.run()
    assert [item.details["previous"] for item in one.items] == ["none"]


@pytest.mark.parametrize("verdict", ["found", None])
def test_the_past_is_not_news_to_a_new_audience_nor_after_an_upgrade(tmp_path, verdict):
    series = Series(tmp_path, one := Listener())
    series.publish(verdict)
    series.publish(verdict, appeared=1)
    (series.folder.private / "told.json").write_text("[damaged")
    series.run("found")
    assert one.heard() == []


def test_a_notice_arrives_whole_and_a_refusal_keeps_the_secret(monkeypatch, tmp_path, capfd):
    subject = Subject("风 <b>", tmp_path, ("A finding.",), "http://127.0.0.1/run")
    with servers.receiver() as hook:
        monkeypatch.setenv("SID_NOTIFY", f" {hook.url}?a=1,2,\n{hook.url} {hook.url}")
        first, second = people()
        first.tell(subject, [Item("failed", "the run failed", "a\udcff.nc\nis cut", "failure")])
        hook.status = 400
        with pytest.raises(Undelivered, match="address 2") as refusal:
            second.tell(subject, [Item("stale", "stale", "old")])
    (notice,) = hook.notices
    assert (notice["title"], notice["type"]) == ("风 <b>: the run failed", "failure")
    for part in ("a\\udcff.nc\nis cut", "A finding.", subject.link, str(tmp_path)):
        assert part in notice["message"]
    assert servers.SECRET not in str(refusal.value) + "".join(capfd.readouterr())


def test_an_address_that_apprise_does_not_know_is_refused_unquoted(monkeypatch):
    monkeypatch.setenv("SID_NOTIFY", servers.SECRET)
    with pytest.raises(InputError, match="address 1") as refusal:
        people()[0].check()
    assert servers.SECRET not in str(refusal.value)


def test_a_service_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(audiences, "_SECONDS_TO_SEND", 0.01)
    with servers.receiver() as hook, pytest.raises(Undelivered, match="no answer"):
        audiences.Notices(hook.url, "it").tell(Subject("s", None), [Item("stale", "", "old")])
