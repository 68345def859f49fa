//! Chase combining (Chase, 1985): decoding the sum of several copies' soft bits.
//!
//! The copies' noise is independent, so their log-likelihood ratios add. Two copies gain 3 dB, and
//! more in fading.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Frame, Header, Layout};
use crate::Result;
use crate::fec::{Llrs, PayloadDecoder};
use crate::modem::Scheme;
use crate::modem::format::mapping::CHECK_BYTES;
use crate::waveform::Profile;

/// The most soft bits that are kept: 4 MB, or some hundreds of frames.
const MOST_SOFT_BITS: usize = 1 << 22;
/// A frame is forgotten once so many others have come, long before its sequence number recurs.
const LIFETIME_FRAMES: u64 = 4096;
/// No copy is trusted further than this, so that another can overrule one that met interference.
const LLR_LIMIT: i8 = 40;
const ITERATIONS: usize = 30;

struct Kept {
    header: Header,
    sum: Llrs,
    /// The count of frames when its first copy came.
    since: u64,
}

/// Keeps the soft bits of failed frames, and decodes them together with a repeat's.
///
/// A repeat is a frame with the same header and payload. Only frames of [`PayloadKind::Link`] are
/// ever repeated, so only they come with soft bits.
///
/// [`PayloadKind::Link`]: crate::modem::PayloadKind::Link
pub struct Combiner {
    layout: Arc<Layout>,
    /// The oldest first.
    kept: VecDeque<Kept>,
    spare: Vec<Llrs>,
    decoders: Vec<(Scheme, PayloadDecoder)>,
    frames: u64,
}

impl Combiner {
    /// For the frames of a receiver with this profile.
    pub fn new(profile: &Profile) -> Result<Self> {
        let layout = Layout::new(profile)?;
        Ok(Self { layout, kept: VecDeque::new(), spare: vec![], decoders: vec![], frames: 0 })
    }

    /// Takes every frame in turn. Gives the payload of a failed one if its copies together pass
    /// the CRC.
    pub fn recover(&mut self, frame: &Frame) -> Option<&[u8]> {
        self.frames += 1;
        let header = frame.header.filter(|header| self.layout.check(header.scheme).is_ok())?;
        let place = self.kept.iter().position(|kept| kept.header == header);
        let earlier = place.and_then(|place| self.kept.remove(place));
        let (Llrs(soft), map) = (&frame.soft_bits, self.layout.payload_map(header.scheme));
        if frame.good || soft.len() != map.coded_bits() {
            self.spare.extend(earlier.map(|kept| kept.sum));
            return None;
        }
        let limited = soft.iter().map(|&llr| llr.clamp(-LLR_LIMIT, LLR_LIMIT));
        let Some(mut kept) = earlier.filter(|kept| self.frames - kept.since < LIFETIME_FRAMES)
        else {
            let mut sum = self.make_room(soft.len());
            sum.0.extend(limited);
            self.kept.push_back(Kept { header, sum, since: self.frames });
            return None;
        };
        kept.sum.0.iter_mut().zip(limited).for_each(|(sum, llr)| *sum = sum.saturating_add(llr));

        let known = self.decoders.iter().position(|(scheme, _)| *scheme == header.scheme);
        let index = known.unwrap_or_else(|| {
            self.decoders.push((header.scheme, PayloadDecoder::new(&map.code)));
            self.decoders.len() - 1
        });
        let decoder = &mut self.decoders[index].1;
        decoder.start(header.sequence, usize::from(header.length) + CHECK_BYTES);
        let payload = header.checked_payload(decoder.decode(&kept.sum, ITERATIONS));
        match payload {
            Some(_) => self.spare.push(kept.sum),
            None => self.kept.push_back(kept),
        }
        payload
    }

    /// Forgets the oldest frames until `bits` more fit, and returns an empty buffer.
    fn make_room(&mut self, bits: usize) -> Llrs {
        let mut held: usize = self.kept.iter().map(|kept| kept.sum.0.capacity()).sum();
        let mut buffer = self.spare.pop();
        while held + bits > MOST_SOFT_BITS
            && let Some(oldest) = self.kept.pop_front()
        {
            held -= oldest.sum.0.capacity();
            buffer = Some(oldest.sum);
        }
        let mut buffer = buffer.unwrap_or_default();
        buffer.0.clear();
        buffer
    }
}
