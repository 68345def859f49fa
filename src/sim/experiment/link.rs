//! Frame error rates of the whole link: transmitter, simulated channel and radios, receiver.

use std::fmt::{self, Debug, Display};
use std::sync::Arc;

use rand::Rng;

use super::{CustomDetector, Equaliser, SNR_AXIS};
use crate::channel::noise::{Purpose, derive_seed, random};
use crate::channel::{Antennas, Impairments, Model, Simulator, SimulatorSettings};
use crate::detect::{Detector, DetectorSettings};
use crate::error::within;
use crate::modem::{Frame, Receiver, Scheme, Transmitter};
use crate::report::chart::Stroke;
use crate::sim::Scenario;
use crate::sim::sweep::{Job, Measure, Row, Stopwatch, Study, TableLayout, Tally, Worker};
use crate::waveform::Profile;
use crate::{Error, Result};

/// Bounds the payloads that are kept for comparison.
const MAX_BURST_FRAMES: usize = 1000;

/// A link whose receiver knows nothing in advance. The default is fast fading with ideal radios.
#[derive(Clone)]
#[non_exhaustive]
pub struct Link {
    /// The waveform.
    pub profile: Profile,
    /// Each of its paths fades continuously.
    pub model: Model,
    /// The edge of each path's Jakes spectrum.
    pub max_doppler_hz: f64,
    /// The receiver's antennas. The SNR is that of each.
    pub antennas: Antennas,
    /// The frames sent back to back through one draw of the channel and the radios.
    pub burst_frames: usize,
    /// Picks the payloads, the channels, the radios and the noise.
    pub seed: u64,
    radios: Radios,
}

/// A stored sweep recognises its settings by this text, so a single antenna goes unnamed in it.
impl Debug for Link {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { profile, model, max_doppler_hz, antennas, burst_frames, seed, radios } = self;
        let mut fields = formatter.debug_struct("Link");
        fields.field("profile", profile).field("model", model);
        fields.field("max_doppler_hz", max_doppler_hz).field("burst_frames", burst_frames);
        fields.field("seed", seed).field("radios", radios);
        if *antennas != Antennas::default() {
            fields.field("antennas", antennas);
        }
        fields.finish()
    }
}

#[derive(Clone)]
struct Radios(Arc<dyn Fn(u64) -> Impairments + Send + Sync>);

impl Radios {
    fn samples(&self) -> [Impairments; 2] {
        [0, 1].map(&*self.0)
    }
}

impl Debug for Radios {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.samples().fmt(formatter)
    }
}

impl Display for Radios {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.samples() {
            samples if samples == [0, 1].map(Impairments::cheap) => {
                formatter.write_str("cheap radios")
            }
            [first, second] if first == second => write!(formatter, "{first}"),
            _ => formatter.write_str("random radios"),
        }
    }
}

impl Default for Link {
    fn default() -> Self {
        let Scenario { profile, model, max_doppler_hz, seed, .. } = Scenario::default();
        let radios = Radios(Arc::new(|_| Impairments::default()));
        let antennas = Antennas::default();
        Self { profile, model, max_doppler_hz, antennas, burst_frames: 10, seed, radios }
    }
}

impl Link {
    /// Has `radios` turn each burst's seed into its impairments, as [`Impairments::cheap`] does.
    pub fn set_radios(&mut self, radios: impl Fn(u64) -> Impairments + Send + Sync + 'static) {
        self.radios = Radios(Arc::new(radios));
    }

    fn columns(&self) -> [(&'static str, String); 7] {
        [
            ("m", self.profile.delay_bins.to_string()),
            ("n", self.profile.doppler_bins.to_string()),
            ("model", self.model.to_string()),
            ("doppler_hz", format!("{:.1}", self.max_doppler_hz)),
            ("radios", self.radios.to_string()),
            ("burst_frames", self.burst_frames.to_string()),
            ("seed", self.seed.to_string()),
        ]
    }
}

impl Display for Link {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { profile, model, max_doppler_hz, antennas, radios, .. } = self;
        let (rows, columns) = (profile.delay_bins, profile.doppler_bins);
        write!(formatter, "{rows} × {columns}, {}, {radios}", model.moving_at(*max_doppler_hz))?;
        if antennas.count > 1 { write!(formatter, ", {antennas}") } else { Ok(()) }
    }
}

#[derive(Clone)]
enum Contender {
    BuiltIn(DetectorSettings),
    Custom(CustomDetector),
}

impl Contender {
    fn build_for_link(&self, profile: &Profile, antennas: usize) -> Result<Box<dyn Detector>> {
        match self {
            Self::BuiltIn(settings) => settings.build_for_link(profile, antennas),
            Self::Custom(custom) => (custom.build)(profile, 2 * antennas),
        }
    }

    /// Its settings, if it is built in and passes messages.
    fn passing(&self) -> Option<&DetectorSettings> {
        let Self::BuiltIn(settings) = self else { return None };
        Equaliser::Detector(*settings).schedule().and(Some(settings))
    }
}

/// A journal knows its settings by this text.
impl Debug for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BuiltIn(settings) => settings.fmt(formatter),
            Self::Custom(custom) => custom.fmt(formatter),
        }
    }
}

impl Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BuiltIn(settings) => write!(formatter, "{}", settings.kind),
            Self::Custom(custom) => formatter.write_str(&custom.name),
        }
    }
}

#[derive(Debug)]
struct FrameErrors {
    link: Link,
    scheme: Scheme,
    detector: Contender,
    snr_db: f64,
    signal_power: f64,
}

impl FrameErrors {
    fn parts(&self, seed: u64) -> Result<(Transmitter, Simulator, Receiver)> {
        let Link { profile, model, max_doppler_hz, antennas, radios, .. } = &self.link;
        let settings = SimulatorSettings {
            model: model.clone(),
            max_doppler_hz: *max_doppler_hz,
            snr_db: Some(self.snr_db),
            signal_power: self.signal_power,
            antennas: *antennas,
            impairments: radios.0(seed),
            seed,
            ..SimulatorSettings::default()
        };
        Ok((
            Transmitter::new(profile, self.scheme)?.with_stream(seed as u16),
            Simulator::new(&settings, profile.sample_rate_hz(), profile.symbol_rate_hz())?,
            Receiver::with_antennas(
                profile,
                antennas.count,
                self.detector.build_for_link(profile, antennas.count)?,
            )?,
        ))
    }

    /// Sends one burst. A frame is in error unless its whole payload comes out as it went in.
    fn burst(&self, draw: u64) -> Result<Tally> {
        let (seed, frames) = (derive_seed(self.link.seed, draw), self.link.burst_frames);
        let (mut transmitter, mut channel, mut receiver) = self.parts(seed)?;
        let mut message = vec![0; frames * transmitter.capacity()];
        random(seed, Purpose::Data).fill_bytes(&mut message);
        let payloads: Vec<&[u8]> = message.chunks(transmitter.capacity()).collect();

        let mut lost = payloads.clone();
        let mut on_frame = |frame: &Frame| match frame.payload() {
            Some(payload) if payloads.contains(&payload) => lost.retain(|&sent| sent != payload),
            Some(_) => tracing::warn!("a wrong payload passed its CRC in draw {}", draw + 1),
            None => {}
        };
        let (mut sent, mut heard) = (Vec::new(), Vec::new());
        let mut stopwatch = Stopwatch::start();
        for (index, payload) in payloads.iter().enumerate() {
            stopwatch.without_counting(|| -> Result<()> {
                let last = index + 1 == frames;
                sent.clear();
                heard.clear();
                transmitter.send(payload, last, &mut sent)?;
                channel.process(&sent, &mut heard);
                if last {
                    channel.finish(&mut heard);
                }
                Ok(())
            })?;
            receiver.process(&heard, &mut on_frame);
        }
        receiver.finish(&mut on_frame);
        Ok(stopwatch.tally(frames, lost.len()))
    }

    fn row(self, study: &mut Study) -> Result<Row> {
        let (Self { scheme, snr_db, detector, .. }, passing) = (&self, self.detector.passing());
        let key = [
            ("mcs", scheme.to_string()),
            ("detector", detector.to_string()),
            ("snr_db", snr_db.to_string()),
        ];
        let rate = Transmitter::new(&self.link.profile, *scheme)?.bits_per_second();
        let mut settings = vec![
            ("schedule", passing.map(|it| it.schedule.to_string()).unwrap_or_default()),
            (
                "linear_start",
                passing.map(|it| it.starts_linearly().to_string()).unwrap_or_default(),
            ),
            ("payload_bits_per_s", format!("{rate:.0}")),
        ];
        settings.extend(self.link.columns());
        if self.link.antennas.count > 1 {
            settings.push(("antennas", self.link.antennas.to_string()));
        }
        Ok(Row::new(study.add_job(self)?.start, &key, &settings))
    }
}

impl Job for FrameErrors {
    fn outputs(&self) -> Result<usize> {
        self.parts(self.link.seed).map(|_| 1)
    }

    fn worker(&self) -> Result<Worker<'_>> {
        Ok(Box::new(|draw| Ok(vec![self.burst(draw)?])))
    }
}

impl Study {
    /// The share of frames that the link loses, for each scheme, detector and SNR (Es/N0).
    ///
    /// `frames` is rounded up to whole bursts. The CPU time is the receiver's.
    pub fn frame_errors(
        link: &Link,
        schemes: &[Scheme],
        detectors: &[DetectorSettings],
        snrs_db: &[f64],
        frames: usize,
    ) -> Result<Self> {
        Self::frame_errors_with(link, schemes, detectors, &[], snrs_db, frames)
    }

    /// As [`Study::frame_errors`], with detectors of your own after the built-in `detectors`.
    pub fn frame_errors_with(
        link: &Link,
        schemes: &[Scheme],
        detectors: &[DetectorSettings],
        custom: &[CustomDetector],
        snrs_db: &[f64],
        frames: usize,
    ) -> Result<Self> {
        let mut detectors: Vec<_> = detectors.iter().copied().map(Contender::BuiltIn).collect();
        detectors.extend(custom.iter().cloned().map(Contender::Custom));
        if schemes.is_empty() || detectors.is_empty() || snrs_db.is_empty() {
            return Err(Error::Setting(
                "give at least one scheme, one detector and one SNR".into(),
            ));
        }
        within("the number of frames in a burst", link.burst_frames, 1..=MAX_BURST_FRAMES)?;
        let link = Link { burst_frames: link.burst_frames.min(frames.max(1)), ..link.clone() };
        let mut study = Self::new(frames.div_ceil(link.burst_frames));
        let (title, conditions) = ("Frame error rate", link.to_string());
        let mut table = TableLayout::new("fer", Measure::FrameErrors, title, &conditions, SNR_AXIS);
        for (scheme_index, &scheme) in schemes.iter().enumerate() {
            let signal_power = Transmitter::new(&link.profile, scheme)?.power();
            for (detector_index, detector) in detectors.iter().enumerate() {
                let row = |&snr_db: &f64| {
                    let (link, detector) = (link.clone(), detector.clone());
                    let point = FrameErrors { link, scheme, detector, snr_db, signal_power };
                    Ok((snr_db, point.row(&mut study)?))
                };
                let rows = snrs_db.iter().map(row).collect::<Result<_>>()?;
                let colour = scheme_index * detectors.len().div_ceil(2) + detector_index / 2;
                let stroke = if detector_index % 2 == 0 { Stroke::Solid } else { Stroke::Dashed };
                table.add_curve(&format!("{scheme}, {detector}"), (colour, stroke), rows);
            }
        }
        study.add_table(table);
        Ok(study)
    }
}
