//! The payload stage: a detector and the LDPC decoder, taking turns.
//!
//! This is turbo equalisation (Douillard et al., 1995). Each side passes on only its extrinsic soft
//! bits, `L_out = L_posterior - L_in`, so that neither hears its own opinion again.

use std::sync::Arc;

use crate::detect::{Detector, Observation, SoftBits};
use crate::fec::{Llrs, PayloadDecoder};
use crate::modem::format::mapping::CHECK_BYTES;
use crate::modem::{Header, Layout, PayloadKind, Scheme};

pub(super) struct PayloadReader {
    layout: Arc<Layout>,
    pub detector: Box<dyn Detector>,
    /// One for each scheme that has been met, the current one first.
    decoders: Vec<(Scheme, PayloadDecoder)>,
    header: Header,
    /// What the detector and the decoder have last said of each bit in the grid.
    pub from_detector: SoftBits,
    pub from_decoder: SoftBits,
    has_feedback: bool,
    /// Either of those, in the order of the code.
    coded: Llrs,
}

impl PayloadReader {
    pub fn new(layout: &Arc<Layout>, detector: Box<dyn Detector>) -> Self {
        Self {
            layout: Arc::clone(layout),
            detector,
            decoders: Vec::new(),
            header: Header::default(),
            from_detector: SoftBits::new(&layout.profile),
            from_decoder: SoftBits::new(&layout.profile),
            has_feedback: false,
            coded: Llrs::default(),
        }
    }

    /// Begins the payload that `header` describes.
    pub fn start(&mut self, header: &Header, observation: &Observation) {
        let map = self.layout.payload_map(header.scheme);
        let known = self.decoders.iter().position(|(scheme, _)| *scheme == header.scheme);
        let index = known.unwrap_or_else(|| {
            self.decoders.push((header.scheme, PayloadDecoder::new(&map.code)));
            self.decoders.len() - 1
        });
        self.decoders.swap(0, index);
        self.decoders[0].1.start(header.sequence, usize::from(header.length) + CHECK_BYTES);
        self.coded.0.resize(map.coded_bits(), 0.0);
        self.detector.start(observation, header.scheme.modulation());
        (self.header, self.has_feedback) = (*header, false);
    }

    /// Runs one round of the detector.
    pub fn detect(&mut self, observation: &Observation) {
        let prior = self.has_feedback.then_some(&self.from_decoder);
        self.detector.round(observation, prior, &mut self.from_detector);
    }

    /// Runs the decoder on that round. Gives the payload if its CRC holds.
    pub fn decode(&mut self, iterations: usize) -> Option<&[u8]> {
        self.layout.payload_map(self.header.scheme).gather(&self.from_detector, &mut self.coded);
        let message = self.decoders[0].1.decode(&self.coded, iterations)?;
        let (payload, rest) = message.split_at(self.header.length.into());
        rest.starts_with(&self.header.payload_check(payload)).then_some(payload)
    }

    /// The information in the last round's soft bits, over that in the message.
    pub fn margin(&self) -> f32 {
        self.decoders[0].1.margin(&self.coded)
    }

    /// Copies the last round's soft bits, if a repeat may come to combine them with.
    pub fn keep_for_repeat(&self, soft_bits: &mut Llrs) {
        if self.header.kind == PayloadKind::Link {
            soft_bits.0.clone_from(&self.coded.0);
        }
    }

    /// Makes what the decoder has learnt the prior of the next round.
    pub fn feed_back(&mut self) {
        self.decoders[0].1.feedback(&mut self.coded);
        self.layout.payload_map(self.header.scheme).scatter(&self.coded, &mut self.from_decoder);
        self.has_feedback = true;
    }
}
