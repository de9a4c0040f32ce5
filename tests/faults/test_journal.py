"""A journal keeps every record that was acted on, however its tail is torn and whichever bit flips."""

import errno
import fcntl
import os
from contextlib import closing

import pytest

from haggler import InputError
from haggler.agents.deal import Ledger
from haggler.launch.local.watchdog import Watchdog
from haggler.launch.storage import files, journal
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


# Of several sizes, so that the frames are too.
FIVE = [1, 2**40, 3, 300, 5]


@pytest.fixture(params=["appended", "rewritten"])
def five(request, tmp_path):
    """A journal of five records, and the bounds of their pairs of frames."""
    path = tmp_path / "j"
    if request.param == "rewritten":
        append(path, 7, 8)
    with closing(Journal(str(path), KIND)) as file:
        (file.rewrite if request.param == "rewritten" else file.append)([Ledger(FIVE[0])], False)
    return path, [len(journal.HEADER), path.stat().st_size, *(append(path, value) for value in FIVE[1:])]


def flipped(data, *bits):
    damaged = bytearray(data)
    for bit in bits:
        damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def refusal(path, data):
    """Why a journal of these bytes is neither read nor opened. It must be left as it is."""
    path.write_bytes(data)
    with pytest.raises(InputError):
        held(path)
    with pytest.raises(InputError) as refused:
        append(path, 6)
    assert path.read_bytes() == data
    return str(refused.value)


def test_no_flipped_bit_in_a_frame_loses_or_doubles_a_record(five):
    path, bounds = five
    whole = path.read_bytes()
    for bit in range(8 * bounds[0], 8 * len(whole)):
        path.write_bytes(flipped(whole, bit))
        assert held(path) == FIVE, bit
        append(path, 6)
        assert held(path) == [*FIVE, 6], bit


def test_a_flipped_bit_in_the_header_is_refused(five):
    path, bounds = five
    whole = path.read_bytes()
    for bit in range(8 * bounds[0]):
        assert "not a journal" in refusal(path, flipped(whole, bit))


def test_every_truncation_keeps_the_records_whose_first_copy_is_whole(five):
    path, bounds = five
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        kept = [value for i, value in enumerate(FIVE) if size >= (bounds[i] + bounds[i + 1]) // 2]
        assert held(path) == kept, size
        append(path, 6)
        assert held(path) == [*kept, 6], size


@pytest.mark.parametrize("record", range(4))
def test_a_record_lost_before_the_tail_is_refused_with_its_place(five, record):
    path, bounds = five
    whole, start, end = path.read_bytes(), bounds[record], bounds[record + 1]
    both_flipped = flipped(whole, 8 * ((start + end) // 2 - 1), 8 * (end - 1))
    for data in (both_flipped, whole[:start] + bytes(end - start) + whole[end:]):
        assert refusal(path, data).startswith(f"{path}, byte {start}: both copies of a record are damaged")


def test_a_lost_first_record_is_not_taken_for_the_first_copy_of_the_next(tmp_path):
    path = tmp_path / "j"
    first = append(path, 1)
    append(path, 2)
    # As many bytes of rubbish as a frame of the second record has.
    data = journal.HEADER + b"\xff" * ((first - len(journal.HEADER)) // 2) + path.read_bytes()[first:]
    assert "both copies" in refusal(path, data)


def test_a_damaged_copy_of_every_record_loses_none(five):
    path, bounds = five
    whole = path.read_bytes()
    for copies in range(2**5):
        places = [bounds[i + 1] - 1 if copies >> i & 1 else bounds[i] for i in range(5)]
        path.write_bytes(flipped(whole, *(8 * place for place in places)))
        assert held(path) == FIVE


def test_opening_gives_a_torn_record_its_second_copy_back(five):
    path, _ = five
    whole = path.read_bytes()
    path.write_bytes(whole[:-3])
    append(path)
    assert path.read_bytes() == whole


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture
def mac(monkeypatch):
    """Makes F_FULLFSYNC do as it is told. Returns the descriptors that `fsync` was given."""

    def with_full_flush(full_flush):
        flushed = []
        monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        monkeypatch.setattr(fcntl, "fcntl", full_flush)
        monkeypatch.setattr(os, "fsync", flushed.append)
        return flushed

    return with_full_flush


@pytest.mark.parametrize("number", [errno.ENOTSUP, errno.EINVAL, errno.ENOTTY])
def test_a_refused_full_flush_falls_back_to_fsync(mac, number):
    flushed = mac(failing(number))
    files.flush_to_disk(7)
    assert flushed == [7]


def test_a_full_flush_that_works_is_enough_and_one_that_fails_is_an_error(mac):
    flushed = mac(lambda *_: 0)
    files.flush_to_disk(7)
    assert flushed == []
    mac(failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        files.flush_to_disk(7)


def test_only_a_folder_may_refuse_to_be_flushed_and_none_may_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "flush_to_disk", failing(errno.EINVAL))
    files.flush_name(tmp_path / "j")
    with pytest.raises(OSError, match="Invalid argument"):
        files.write_file(tmp_path / "j", b"", durable=True)
    monkeypatch.setattr(files, "flush_to_disk", failing(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        files.flush_name(tmp_path / "j")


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
    for module in (files, journal):
        monkeypatch.setattr(module, "flush_to_disk", flushed.append)
    append(tmp_path / "j", 1, 2, durable=durable)
    assert len(flushed) == flushes


@pytest.mark.parametrize(
    ("broker_writes", "store_moves", "hung"),
    [(True, True, None), (True, False, COLLECTOR), (False, False, BROKER)],
)
def test_the_brokers_journal_tells_a_hung_broker_from_a_hung_collector(
    tmp_path, broker_writes, store_moves, hung
):
    watchdog, found = Watchdog(tmp_path / "j", 10), None
    for second in range(1, 15):
        if broker_writes:
            append(tmp_path / "j", second)
        found = found or watchdog.hung(second, Progress(second * store_moves, 0, "negotiating", Stamp()))
    assert found == hung


def test_a_launcher_that_slept_blames_nobody(tmp_path):
    watchdog = Watchdog(tmp_path / "j", 10)
    assert [watchdog.hung(now, None) for now in (1, 2, 5000)] == [None] * 3
