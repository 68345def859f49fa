//! A closer look at a sighting: from its preamble and pilots to a frame with a good CRC.

use std::cell::OnceCell;
use std::ops::Range;

use super::history::History;
use super::pilots::{MARGIN, Match, Pilots};
use super::preamble::{ChirpBank, RATE_REACH};
use super::signal::{Description, SAME_OFFSET, Signal, is_same_waveform};
use super::survey::{Band, Shape, Sighting, wrap};
use crate::detect::{DetectorKind, DetectorSettings};
use crate::io::Conversion;
use crate::modem::{Frame, Receiver, Scheme, Transmitter};
use crate::waveform::Profile;

/// The highest rate that is searched for, unless the samples state a higher one.
const HIGHEST_RATE_HZ: f64 = 61.44e6;
/// The frames after a preamble that get the chance to confirm it.
const CONFIRMING_FRAMES: f64 = 2.1;
/// Among many echoes, a chirp of the wrong length may match best. If a certain preamble has no pilots
/// at its symbol rate, they are also looked for at this factor above and below.
const MISJUDGED: f64 = 1.022;
/// How much of a preamble may lie before the stream's start.
const MOST_MISSING_SYMBOLS: f64 = 48.0;
/// The frames by which a look at a patchy band is put off.
const PATCHY_WAIT: f64 = 8.0;
/// A frame's length is measured to about this many samples at two per symbol, and a radio's
/// crystal adds this error. A rate is rounded within their sum.
const LENGTH_ERROR_SAMPLES: f64 = 0.6;
const CRYSTAL_ERROR: f64 = 60e-6;
/// A stated rate is believed within this many times as much.
const TRUST_IN_STATED: f64 = 4.0;
/// An offset is rounded within this many symbol rates, which the receiver takes as carrier offset.
const OFFSET_ROUNDING: f64 = 0.012;

/// A profile that the signal may have.
struct Waveform {
    name: Option<&'static str>,
    profile: Profile,
    frame_symbols: f64,
    pilots: OnceCell<Option<Pilots>>,
}

/// Where a frame of a waveform seems to be.
struct Guess<'a> {
    waveform: &'a Waveform,
    band: Band,
    start: f64,
    clarity: f32,
}

pub(super) struct Examiner {
    description: Description,
    waveforms: Vec<Waveform>,
    chirps: OnceCell<ChirpBank>,
}

impl Examiner {
    pub fn new(description: &Description) -> Self {
        let (given, built_in) = (description.given.profile.iter(), Profile::built_in());
        let mut waveforms: Vec<Waveform> = Vec::new();
        for profile in given.chain(built_in.iter().map(|(_, profile)| profile)) {
            let is_same = |other: &Profile| is_same_waveform(profile, other);
            if let Ok(transmitter) = Transmitter::new(profile, Scheme::QpskHalf)
                && !waveforms.iter().any(|known| is_same(&known.profile))
            {
                waveforms.push(Waveform {
                    name: built_in.iter().find(|(_, it)| is_same(it)).map(|(name, _)| *name),
                    profile: profile.clone(),
                    frame_symbols: transmitter.frame_samples() as f64 / 2.0,
                    pilots: OnceCell::new(),
                });
            }
        }
        Self { description: description.clone(), waveforms, chirps: OnceCell::new() }
    }

    fn highest_rate_hz(&self) -> f64 {
        HIGHEST_RATE_HZ.max(self.description.source.sample_rate_hz)
    }

    /// The waveforms whose symbol rate can be `width` or less, in cycles per sample.
    fn fitting(&self, width: f64) -> impl Iterator<Item = &Waveform> {
        let widest_hz = width * self.highest_rate_hz();
        self.waveforms.iter().filter(move |it| it.profile.symbol_rate_hz() <= widest_hz)
    }

    /// The longest frame that a sighting of this width may belong to, in samples.
    pub fn longest_frame(&self, width: f64) -> f64 {
        let samples = |it: &Waveform| {
            let slowest =
                (width / RATE_REACH).max(it.profile.symbol_rate_hz() / self.highest_rate_hz());
            it.frame_symbols / slowest
        };
        self.fitting(width * RATE_REACH).map(samples).fold(0.0, f64::max)
    }

    /// The most samples before and after a sighting that a look at any band reads, together.
    pub fn widest_view(&self) -> f64 {
        let seconds = |it: &Waveform| it.frame_symbols / it.profile.symbol_rate_hz();
        let longest_s = self.waveforms.iter().map(seconds).fold(0.0, f64::max);
        (2.0 + CONFIRMING_FRAMES) * longest_s * self.highest_rate_hz()
    }

    /// The samples that are searched for a preamble. The frame that was sighted began in them, and
    /// so did another if the stream began in the middle of that one.
    fn search_span(&self, Sighting { band, samples, .. }: &Sighting) -> Range<f64> {
        let frame = self.longest_frame(band.width) + 400.0 / band.width;
        let start = (samples.end as f64 - frame).max(-300.0 / band.width).round();
        start..start + frame + 300.0 / band.width
    }

    /// The position at which to look at `sighting`: once all that the look reads has come. A patchy
    /// band waits longer, so that a narrower signal inside it has its turn first.
    pub fn due(&self, sighting: &Sighting) -> u64 {
        let frame = self.longest_frame(sighting.band.width);
        let room = (self.widest_view() - (2.0 + CONFIRMING_FRAMES) * frame).max(0.0);
        let wait =
            if sighting.shape == Shape::Patchy { room.min(PATCHY_WAIT * frame) } else { 0.0 };
        (self.search_span(sighting).end + CONFIRMING_FRAMES * frame + wait) as u64
    }

    /// The signal that was sighted, if it is ours, and its exact band.
    pub fn look(&self, sighting: &Sighting, history: &mut History) -> Option<(Signal, Band)> {
        let (span, nominal) = (self.search_span(sighting), sighting.band);
        let samples = history.baseband(span.clone(), nominal);
        let chirps = self.chirps.get_or_init(ChirpBank::new);
        history.work += chirps.work(samples.len());
        let preambles = chirps.search(&samples);
        let clearest = preambles.first().filter(|preamble| preamble.is_certain);
        let again = clearest.into_iter().flat_map(|it| [(it, 1.0 / MISJUDGED), (it, MISJUDGED)]);
        preambles.iter().map(|it| (it, 1.0)).chain(again).find_map(|(preamble, stretch)| {
            let band = Band {
                centre: wrap(nominal.centre + preamble.centre * nominal.width),
                width: stretch * preamble.symbol_rate * nominal.width,
            };
            let start = span.start + preamble.start_sample / (2.0 * nominal.width);
            // The step from silence into the stream's first sample can pass for a chirp.
            if start * band.width < -MOST_MISSING_SYMBOLS {
                return None;
            }
            let guesses = self.match_pilots(band, start, preamble.swapped, history);
            guesses.iter().find_map(|guess| Some((self.confirm(guess, history)?, guess.band)))
        })
    }

    /// The waveforms whose pilots follow the preamble at `start`, the likeliest first.
    fn match_pilots(
        &self,
        band: Band,
        start: f64,
        swapped: bool,
        history: &mut History,
    ) -> Vec<Guess<'_>> {
        let fitting = || self.fitting(1.02 * band.width);
        let symbols = fitting().map(|it| it.frame_symbols).fold(0.0, f64::max);
        let span = start - MARGIN as f64 / 2.0 / band.width..start + 1.03 * symbols / band.width;
        let mut samples = history.baseband(span, band);
        samples.iter_mut().filter(|_| swapped).for_each(|sample| *sample = sample.conj());
        let guesses = fitting().filter_map(|waveform| {
            let pilots = waveform.pilots.get_or_init(|| Pilots::new(&waveform.profile).ok());
            history.work += pilots.as_ref()?.work();
            let Match { clarity, stretch } = pilots.as_ref()?.fit(&samples)?;
            let band = Band { width: band.width / stretch, ..band };
            Some(Guess { waveform, band, start, clarity })
        });
        // Profiles may differ in nothing but their rate. Then the stated rate decides, or the order.
        let mut guesses: Vec<Guess> = guesses.collect();
        guesses.sort_by_key(|it| (self.stated_rate_hz(it).is_none(), -it.clarity as i64));
        guesses
    }

    /// The nominal sample rate that a guess implies, and how far off that may be.
    fn measured_rate_hz(&self, Guess { waveform, band, .. }: &Guess) -> (f64, f64) {
        let clock = 1.0 + self.description.given.ppm * 1e-6;
        let rate_hz = waveform.profile.symbol_rate_hz() / band.width / clock;
        (rate_hz, rate_hz * (LENGTH_ERROR_SAMPLES / (2.0 * waveform.frame_symbols) + CRYSTAL_ERROR))
    }

    fn stated_rate_hz(&self, guess: &Guess) -> Option<f64> {
        let (measured_hz, error_hz) = self.measured_rate_hz(guess);
        Some(self.description.source.sample_rate_hz)
            .filter(|hz| (hz - measured_hz).abs() < TRUST_IN_STATED * error_hz)
    }

    /// Runs the receiver at the stated rate if that fits, and else at a round or the measured one.
    fn confirm(&self, guess: &Guess, history: &mut History) -> Option<Signal> {
        let (measured_hz, error_hz) = self.measured_rate_hz(guess);
        let rounded = [error_hz, error_hz / 8.0].map(|error_hz| roundest(measured_hz, error_hz));
        let mut rates: Vec<f64> = self.stated_rate_hz(guess).into_iter().chain(rounded).collect();
        rates.dedup();
        rates.into_iter().find_map(|rate_hz| self.confirm_at(guess, rate_hz, history))
    }

    fn confirm_at(&self, guess: &Guess, rate_hz: f64, history: &mut History) -> Option<Signal> {
        let (description, Waveform { name, profile, frame_symbols, .. }) =
            (&self.description, guess.waveform);
        let mut conversion = Conversion::new(profile.sample_rate_hz(), profile.bandwidth_hz());
        (conversion.offset_hz, conversion.ppm) =
            (guess.band.centre * rate_hz, description.given.ppm);
        let frame_samples = frame_symbols / guess.band.width;
        let span =
            guess.start - 0.25 * frame_samples..guess.start + CONFIRMING_FRAMES * frame_samples;
        let frame = first_good_frame(history, span, rate_hz, &conversion, profile)?;

        let mirror = |mirrored: bool| if mirrored { -1.0 } else { 1.0 };
        let seen_hz = conversion.offset_hz + mirror(frame.iq_swapped) * frame.carrier_offset_hz;
        let mistuned_hz = description.source.centre_hz.unwrap_or(0.0) * conversion.ppm * 1e-6;
        let offset_hz = mirror(description.given.swap_iq) * seen_hz + mistuned_hz;
        let offset_hz = self.settle_offset(offset_hz, frame.iq_swapped, rate_hz, profile);
        let mut signal = Signal {
            profile: profile.clone(),
            profile_name: *name,
            format: description.guessed_format,
            sample_rate_hz: rate_hz,
            offset_hz,
            frequency_hz: description.source.centre_hz.map(|hz| hz + offset_hz),
            level_dbfs: 0.0,
            snr_db: frame.snr_db.into(),
            iq_swapped: frame.iq_swapped != description.given.swap_iq,
            received: false,
            contradicts: Vec::new(),
        };
        signal.contradicts = description.contradictions(&signal);
        Some(signal)
    }

    /// The described offset if the receiver reaches the signal from there, or else a round one.
    fn settle_offset(&self, offset_hz: f64, swapped: bool, rate_hz: f64, profile: &Profile) -> f64 {
        let is_near = |hz: &f64| (hz - offset_hz).abs() < SAME_OFFSET * profile.symbol_rate_hz();
        let described_hz = self.description.offset_hz().unwrap_or(0.0);
        let mirrored_hz = swapped.then_some(-described_hz).filter(|hz| *hz != 0.0);
        [described_hz, 0.0].into_iter().chain(mirrored_hz).find(is_near).unwrap_or_else(|| {
            let error_hz = OFFSET_ROUNDING * profile.symbol_rate_hz();
            roundest(offset_hz, error_hz).clamp(-rate_hz / 2.0, rate_hz / 2.0)
        })
    }

    /// Whether the samples that are held have a good frame as they are described.
    pub fn holds_described(&self, history: &mut History) -> bool {
        let Description { source, profile, .. } = &self.description;
        let (held, conversion) = (history.held(), self.description.first_conversion());
        let span = held.start as f64..held.end as f64;
        first_good_frame(history, span, source.sample_rate_hz, &conversion, profile).is_some()
    }
}

fn first_good_frame(
    history: &mut History,
    span: Range<f64>,
    rate_hz: f64,
    conversion: &Conversion,
    profile: &Profile,
) -> Option<Frame> {
    let samples = history.convert(span, rate_hz, conversion);
    let detector = DetectorSettings::for_link(DetectorKind::Ep).build(profile, 2).ok()?;
    let (mut receiver, mut good) = (Receiver::with_detector(profile, detector).ok()?, None);
    let mut keep = |frame: &Frame| {
        if good.is_none() && frame.payload().is_some() {
            good = Some(frame.clone());
        }
    };
    receiver.process(&samples, &mut keep);
    receiver.finish(&mut keep);
    history.work += 3e6 + 200.0 * samples.len() as f64;
    good
}

/// The number with the fewest digits that is within `error` of `value`.
fn roundest(value: f64, error: f64) -> f64 {
    let rounded = (0..12).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
    rounded.into_iter().find(|round: &f64| (round - value).abs() <= error).unwrap_or(value)
}
