//! The account of every frame: in = delivered + in flight + dropped by cause.

macro_rules! drop_causes {
    ($($variant:ident $name:literal $meaning:literal,)*) => {
        /// Why a frame was not delivered. The names are fields of the report.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum DropCause {
            $(#[doc = $meaning] $variant,)*
        }

        impl DropCause {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)* }
            }
        }
    };
}

drop_causes! {
    QueueFull "queue_full" "an interface's queue had no room",
    Loss "loss" "a link's random loss",
    MtuExceeded "mtu_exceeded" "larger than the network's MTU",
    RetryLimit "retry_limit" "a radio gave up after the last attempt",
    Handover "handover" "LTE was sending it unacknowledged when the UE left its cell",
    RadioError "radio_error" "a Wi-Fi group frame was garbled at one receiver",
    NoListener "no_listener" "no radio was in range of a Wi-Fi group frame",
    NotAssociated "not_associated" "the station had no association, or the UE no cell",
    UnknownStation "unknown_station" "no radio of the network has the destination address",
    Expired "expired" "it waited for a radio for longer than its `lifetime`",
    NoRoute "no_route" "no route to the destination",
    TtlExpired "ttl_expired" "the TTL or hop limit ran out",
    Unresolved "unresolved" "ARP or neighbour discovery had no answer in time",
    Unsupported "unsupported" "a simulated node does not speak this protocol",
    Malformed "malformed" "truncated, or with a wrong length or checksum",
    Oversized "oversized" "a host sent more than 64 KiB in one frame",
    BadOffload "bad_offload" "the offload header did not fit the frame",
    MemoryLimit "memory_limit" "the packets held had reached `memory`",
    HostRefused "host_refused" "the host's interface was down or gone",
    Shed "shed" "airtap was behind and threw input away",
    KernelQueue "kernel_queue" "the kernel's queue overflowed before airtap read it",
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    /// Wire packets from hosts and simulated nodes, and the copies made for further receivers.
    pub entered: u64,
    pub delivered: u64,
    dropped: u64,
    by_cause: [u64; DropCause::ALL.len()],
}

impl Ledger {
    pub fn count_drop(&mut self, cause: DropCause) {
        self.count_drops(cause, 1);
    }

    pub fn count_drops(&mut self, cause: DropCause, count: u64) {
        self.dropped += count;
        self.by_cause[cause as usize] += count;
    }

    /// Counts frames that were dropped at the door.
    pub fn turn_away(&mut self, cause: DropCause, count: u64) {
        self.entered += count;
        self.count_drops(cause, count);
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    pub fn dropped_for(&self, cause: DropCause) -> u64 {
        self.by_cause[cause as usize]
    }

    /// The frames whose fate is still open, by the books.
    pub fn open(&self) -> u64 {
        self.entered - self.delivered - self.dropped
    }
}
