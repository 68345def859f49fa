//! The payload stage: a detector and the LDPC decoder, taking turns.
//!
//! This is turbo equalisation (Douillard et al., 1995). Each side passes on only its extrinsic soft
//! bits, `L_out = L_posterior - L_in`, so that neither hears its own opinion again.

use std::sync::Arc;

use crate::detect::{Detector, Observation, SoftBits};
use crate::fec::{Llrs, PayloadDecoder};
use crate::modem::format::mapping::CHECK_BYTES;
use crate::modem::{Header, Layout, PayloadKind, Scheme};

/// A quick round is tried from this far above the scheme's Shannon limit, and decoded if it has this
/// margin. Whatever it misses, the full rounds then get.
const QUICK_SPARE_DB: f32 = 6.0;
const QUICK_MARGIN: f32 = 0.7;
const QUICK_ITERATIONS: usize = 12;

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
    in_grid_order: Llrs,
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
            in_grid_order: Llrs::default(),
        }
    }

    /// Tries the detector's quick round, if the frame's `snr_db` is high enough for its scheme.
    pub fn detect_quickly(
        &mut self,
        header: &Header,
        observation: &Observation,
        snr_db: f32,
    ) -> bool {
        let shannon_db = 10.0 * (header.scheme.information_bits_per_symbol().exp2() - 1.0).log10();
        snr_db > shannon_db + QUICK_SPARE_DB
            && self.detector.quick_round(
                observation,
                header.scheme.modulation(),
                &mut self.from_detector,
            )
    }

    /// Decodes the quick round, unless it holds too little information for that.
    pub fn decode_quickly(&mut self, header: &Header) -> Option<&[u8]> {
        self.start_decoder(header);
        self.layout.payload_map(header.scheme).gather(
            &self.from_detector,
            &mut self.in_grid_order,
            &mut self.coded,
        );
        if self.margin() < QUICK_MARGIN {
            return None;
        }
        header.checked_payload(self.decoders[0].1.decode(&self.coded, QUICK_ITERATIONS))
    }

    /// Begins the payload that `header` describes.
    pub fn start(&mut self, header: &Header, observation: &Observation) {
        self.start_decoder(header);
        self.detector.start(observation, header.scheme.modulation());
    }

    fn start_decoder(&mut self, header: &Header) {
        let map = self.layout.payload_map(header.scheme);
        let known = self.decoders.iter().position(|(scheme, _)| *scheme == header.scheme);
        let index = known.unwrap_or_else(|| {
            self.decoders.push((header.scheme, PayloadDecoder::new(&map.code)));
            self.decoders.len() - 1
        });
        self.decoders.swap(0, index);
        self.decoders[0].1.start(header.sequence, usize::from(header.length) + CHECK_BYTES);
        self.coded.0.resize(map.coded_bits(), 0);
        (self.header, self.has_feedback) = (*header, false);
    }

    pub fn code_rate(&self) -> f32 {
        let (numerator, denominator) = self.header.scheme.rate();
        numerator as f32 / denominator as f32
    }

    /// Runs one round of the detector.
    pub fn detect(&mut self, observation: &Observation) {
        let prior = self.has_feedback.then_some(&self.from_decoder);
        self.detector.round(observation, prior, &mut self.from_detector);
    }

    /// Runs the decoder on that round. Gives the payload if its CRC holds.
    pub fn decode(&mut self, iterations: usize) -> Option<&[u8]> {
        self.layout.payload_map(self.header.scheme).gather(
            &self.from_detector,
            &mut self.in_grid_order,
            &mut self.coded,
        );
        self.header.checked_payload(self.decoders[0].1.decode(&self.coded, iterations))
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
        self.layout.payload_map(self.header.scheme).scatter(
            &self.coded,
            &mut self.in_grid_order,
            &mut self.from_decoder,
        );
        self.has_feedback = true;
    }
}
