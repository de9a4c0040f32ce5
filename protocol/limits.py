"""The bounds on sizes, queues and waits."""

import msgspec

MESSAGE_BYTES = 8 * 2**20
QUEUED_MESSAGES = 256  # on one connection, each way
CONNECTIONS = 4000  # that one process opens; fewer under a lower descriptor limit
LOOKUP_SECONDS = 1.0  # without an answer from a peer, after which its host name is looked up again
RESERVED_DESCRIPTORS = 20  # for files and ZeroMQ's own use

# In runs with keys, where the parties need not trust each other. The broker is exempt.
PARTY_MESSAGE_BYTES = 2**20
PARTY_MESSAGES_A_SECOND = 5000  # from one party; bytes are limited to MESSAGE_BYTES a second
PARTY_CALLS_A_SECOND = 20  # new connections with one key
PARTY_QUEUED_MESSAGES = 8  # unread on one connection; the rest wait at the sender
INTAKE_BYTES = 64 * 2**20  # received on all connections and not yet read, as parts of unfinished messages are
MESSAGE_PARTS = 16  # a message has one; with so many more, its sender is cut off
BARRED_SECONDS = 60.0  # for which that sender's calls are then refused
SNAPSHOT_DEPTH = 16  # of lists and maps inside each other

# Through the relay, where a guest has the limits of a party too.
RELAYED_BYTES = MESSAGE_BYTES + 1024  # a message with its seal
RELAYED_MESSAGES = 4096  # on one part's line, each way
RELAY_QUEUED_MESSAGES, RELAY_QUEUED_BYTES = 2048, 16 * 2**20  # that the relay keeps for one recipient
STRANGER_BYTES = 2**19  # a second, from all keys together that are not admitted yet
SESSIONS = 2**15  # that a part remembers; then it makes a new key, and all begin again

DEFERRED_MESSAGES = 4096  # that an agent keeps while it waits for a deal's outcome
OPEN_CONVERSATIONS = 4096  # questions that an agent is answering by asking others
KEPT_SNAPSHOTS = 256  # that an agent keeps while the collector is away; the oldest go first
KEPT_PARTS_BYTES = 32 * 2**20  # of those, if it is the owner of many parties
SNAPSHOTS_A_MESSAGE = 64
PENDING_SNAPSHOTS = 200_000  # that the collector keeps while it waits for the other half of a deal
OPEN_TURNS = 32  # in which agents are looking around at one time
SPARE_ROUNDS = 64  # that an agent who alone has turns may play before it reports
JOURNAL_BYTES = 2**20  # of growth, after which a journal is rewritten from the current state
STANDING_JOURNAL_BYTES = 2**15  # the same in a standing market, whose disk use should level off soon

BACKOFF = 8  # the longest wait before a repeat, in first waits
CROWD, MOST_STRETCH = 200, 5.0  # with more agents on one machine, waits grow in step, up to so many times
HEARTBEATS_A_SILENCE = 15
RESTING_HEARTBEATS = 4  # in a standing market, the usual waits after an answered heartbeat with no news
SILENCES_A_STALL = 3  # for which an agent that still sends heartbeats may hold up the run
SILENCES_ASIDE = 30  # for which it then stays out of a standing market that has not settled without it
STALLS_A_LEAD = 20  # for which a leader's turn may go on asking new questions
NAMED_AWAITED = 64  # neighbours that one heartbeat complains of
RESTARTS, RESTART_SECONDS = 50, 30.0  # an agent that starts again so often in so long is dropped
MEND_TURNS = 100  # that an agent is given after one departure or change
RESTING_REPORTS = 10  # the wait between the reports of a market that sleeps, in usual waits
BROKER_WAIT_SECONDS = 300.0  # after which an agent gives up on a silent broker


class Timing(msgspec.Struct, frozen=True):
    """Waits, in seconds. The soak shortens them."""

    # Before an unanswered message is sent again.
    retry: float = 0.5
    # Between an agent's batches of snapshots, and between the broker's reports.
    report: float = 0.2
    # For the last confirmations of a finished run.
    linger: float = 3.0

    def for_crowd(self, agents: int) -> "Timing":
        """The waits of so many processes on one machine, where an answer is later without being lost."""
        stretch = min(max(agents / CROWD, 1.0), MOST_STRETCH)
        return Timing(self.retry * stretch, self.report * stretch, self.linger)
