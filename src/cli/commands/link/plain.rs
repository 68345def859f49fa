//! The link without `--reliable`: each packet is sent once, and nothing comes back for it.

use std::sync::Mutex;
use std::time::Duration;

use otfs::Result;
use otfs::modem::{Header, PayloadKind, Transmitter};
use otfs::pipeline::{PayloadSource, Supply};
use otfs::transfer::{DatagramInlet, DatagramQueue};

use super::{Callsigns, Protocol, Reception, Report};
use crate::cli::datagrams::{self, Delivery, READ_PATIENCE};
use crate::cli::lock;

pub struct Plain {
    inlet: DatagramInlet,
    /// With the next frame's header.
    outgoing: Mutex<(DatagramQueue, Header)>,
    kind: PayloadKind,
    capacity: usize,
}

impl Plain {
    /// `queue` is the air time that may be waiting.
    pub fn new(transmitter: &Transmitter, queue: Option<Duration>) -> Self {
        let limit_bytes = otfs::link::queue_bytes(queue, transmitter.bits_per_second() / 8.0);
        let (inlet, queue) = DatagramQueue::new(limit_bytes, Duration::ZERO);
        let (header, capacity) = (transmitter.next_header(), transmitter.capacity());
        Self { inlet, outgoing: Mutex::new((queue, header)), kind: header.kind, capacity }
    }
}

impl Protocol for Plain {
    fn has_room(&self) -> bool {
        self.inlet.has_room()
    }

    fn offer(&self, packet: &[u8]) {
        self.inlet.push(packet);
    }

    fn next_frame(&self, payload: &mut Vec<u8>, may_wait: bool) -> Result<Option<Header>> {
        let (queue, next) = &mut *lock(&self.outgoing);
        payload.resize(self.capacity, 0);
        let wait = if may_wait { READ_PATIENCE } else { Duration::ZERO };
        let Supply::More(length) = queue.next(payload, wait)? else { return Ok(None) };
        payload.truncate(length);
        let header = *next;
        (next.first, next.sequence) = (false, header.sequence.wrapping_add(1));
        Ok(Some(header))
    }

    fn last_frame(&self) -> Option<Header> {
        let mut header = lock(&self.outgoing).1;
        header.last = true;
        Some(header)
    }

    fn receive<'a>(&'a self, reception: Reception<'a>) -> Result<Report<'a>> {
        let Reception { arguments, settings, source, output } = reception;
        let (mut delivery, mut callsigns) =
            (Delivery::new(output, self.kind), Callsigns::default());
        let summary = arguments.run(source, settings, |event| {
            if !callsigns.take(event) {
                delivery.accept(event);
            }
            Ok(())
        })?;
        Ok(Box::new(move || {
            datagrams::report_queue(lock(&self.outgoing).0.counts());
            delivery.report(&summary)
        }))
    }
}
