"""A journal keeps every record that was acted on, however its tail is torn."""

from contextlib import closing

import pytest

from haggler import InputError
from haggler.agents.deal import Ledger
from haggler.launch.local.watchdog import Watchdog
from haggler.launch.storage import journal
from haggler.launch.storage.journal import Journal
from haggler.protocol.messages import BROKER, COLLECTOR, Progress, Stamp

KIND = Ledger[int]


def append(path, *holdings, durable=False):
    with closing(Journal(path, KIND)) as file:
        for held in holdings:
            file.append([Ledger(held)], durable)
    return path.stat().st_size


def held(path):
    return [record.holdings for record in journal.read(path, KIND)]


def test_a_cut_at_any_byte_leaves_whole_records_and_the_journal_goes_on(tmp_path):
    path = tmp_path / "j"
    first, second = append(path, 1), append(path, 2)
    whole = path.read_bytes()
    for size in range(first, second + 1):
        path.write_bytes(whole[:size])
        # The record is written twice, so it is there once half of the write is.
        kept = [1, 2] if size >= (first + second) // 2 else [1]
        assert held(path) == kept
        append(path, 3)
        assert held(path) == [*kept, 3]


@pytest.mark.parametrize("tail", [bytes(4096), b"\xff" * 40, b"garbage"])
def test_rubbish_after_the_last_record_is_ignored(tmp_path, tail):
    path = tmp_path / "j"
    append(path, 1, 2)
    path.write_bytes(path.read_bytes() + tail)
    append(path, 3)
    assert held(path) == [1, 2, 3]


def test_another_file_is_refused_and_left_as_it_is(tmp_path):
    path = tmp_path / "j"
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a journal"):
        append(path, 1)
    assert path.read_text() == "my notes"


def test_a_journal_has_one_writer_also_after_it_is_rewritten(tmp_path):
    with closing(Journal(tmp_path / "j", KIND)) as first:
        first.rewrite([Ledger(1)], False)
        with pytest.raises(InputError, match="another process is using this journal"):
            Journal(tmp_path / "j", KIND)
    assert held(tmp_path / "j") == [1]


@pytest.mark.parametrize(("durable", "flushes"), [(False, 0), (True, 3)])
def test_only_a_durable_journal_flushes_each_record_and_its_folder(tmp_path, monkeypatch, durable, flushes):
    flushed = []
    monkeypatch.setattr(journal, "flush_to_disk", flushed.append)
    append(tmp_path / "j", 1, 2, durable=durable)
    assert len(flushed) == flushes


@pytest.mark.parametrize(
    ("broker_writes", "store_moves", "hung"),
    [(True, True, None), (True, False, COLLECTOR), (False, False, BROKER)],
)
def test_the_brokers_journal_tells_a_hung_broker_from_a_hung_collector(
    tmp_path, broker_writes, store_moves, hung
):
    pulse, found = Watchdog(tmp_path / "j", 10), None
    for second in range(1, 15):
        if broker_writes:
            append(tmp_path / "j", second)
        found = found or pulse.hung(second, Progress(second * store_moves, 0, "negotiating", Stamp()))
    assert found == hung


def test_a_launcher_that_slept_blames_nobody(tmp_path):
    pulse = Watchdog(tmp_path / "j", 10)
    assert [pulse.hung(now, None) for now in (1, 2, 5000)] == [None] * 3
