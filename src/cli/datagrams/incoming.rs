//! From the receiver to a socket or interface.

use otfs::modem::PayloadKind;
use otfs::pipeline::{Event, Summary};
use otfs::transfer::Reassembler;

use super::Endpoint;
use crate::cli::kind::KindFilter;
use crate::cli::streams::Choice;
use crate::cli::{Outcome, say, summary};

/// Writes the datagrams in received frames to an endpoint.
pub struct Delivery<'a> {
    /// Datagrams stand alone, so by default those of every stream are passed on.
    pub choice: Choice,
    outlet: Outlet<'a>,
    filter: KindFilter,
    reassembler: Reassembler,
}

/// An endpoint, and what became of the datagrams that were written to it.
pub struct Outlet<'a> {
    output: &'a dyn Endpoint,
    pub delivered: u64,
    pub refused: u64,
}

impl<'a> Outlet<'a> {
    pub fn new(output: &'a dyn Endpoint) -> Self {
        Self { output, delivered: 0, refused: 0 }
    }

    /// A datagram that the system refuses is only counted, as the next may well pass.
    pub fn pass(&mut self, datagram: &[u8]) {
        match self.output.write(datagram) {
            Ok(_) => self.delivered += 1,
            Err(error) => {
                if self.refused == 0 {
                    let (length, name) = (datagram.len(), self.output.name());
                    say(format_args!("warning: cannot pass {length} bytes to {name}: {error}"));
                }
                self.refused += 1;
            }
        }
    }

    pub fn report(&self) {
        let (delivered, refused, name) = (self.delivered, self.refused, self.output.name());
        say(format_args!("datagrams: {delivered} passed to {name}, {refused} refused by it"));
    }
}

impl<'a> Delivery<'a> {
    pub fn new(output: &'a dyn Endpoint, kind: PayloadKind) -> Self {
        let (filter, reassembler) = (KindFilter::new(kind), Reassembler::default());
        Self { choice: Choice::All, outlet: Outlet::new(output), filter, reassembler }
    }

    pub fn accept(&mut self, event: Event<'_>) {
        let Some((header, payload)) = self.filter.pick(event) else { return };
        if self.choice.excludes(header.stream) {
            return;
        }
        self.reassembler.accept(&header, payload, |datagram| self.outlet.pass(datagram));
    }

    /// Prints the closing summary.
    pub fn report(&self, summary: &Summary) -> Outcome {
        let outcome = self.choice.judge(summary, summary::print(summary));
        let Outlet { delivered, refused, .. } = self.outlet;
        self.outlet.report();
        self.filter.report("left out");
        let unknown = self.reassembler.unknown_records();
        if unknown > 0 {
            say(format_args!(
                "note: {unknown} records of a newer format were left out; upgrade otfs"
            ));
        }
        if delivered > 0 && refused + unknown == 0 { outcome } else { Outcome::Incomplete }
    }
}
