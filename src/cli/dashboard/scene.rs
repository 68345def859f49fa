//! Everything that one drawing of the dashboard shows.

use otfs::Complex32;
use otfs::io::{Levels, SourceInfo};
use otfs::pipeline::ReceiveSettings;
use otfs::report::{DelayDoppler, Spectrum};

use super::link::Link;
use super::tap::{BLOCK, Taken};

/// The weight of the newest measurement in the spectrum and the level.
const SMOOTHING: f64 = 0.35;
/// How much the Doppler axis may shrink per drawing, so that it does not jump about.
const REACH_DECAY: f64 = 0.995;

pub struct Scene {
    pub settings: ReceiveSettings,
    pub source: SourceInfo,
    pub link: Link,
    pub map: Option<DelayDoppler>,
    pub reach_hz: f64,
    /// Power per bin, from the lowest frequency; empty until samples come.
    pub spectrum: Vec<f64>,
    /// The input's power against full scale.
    pub power: Option<f64>,
    pub clipped_share: f64,
    pub frozen: bool,
    pub ended: bool,
    analyser: Spectrum,
    levels: Levels,
}

impl Scene {
    pub fn new(settings: &ReceiveSettings, source: &SourceInfo) -> Self {
        Self {
            settings: settings.clone(),
            source: source.clone(),
            link: Link::default(),
            map: None,
            reach_hz: 0.0,
            spectrum: Vec::new(),
            power: None,
            clipped_share: 0.0,
            frozen: false,
            ended: false,
            analyser: Spectrum::new(BLOCK),
            levels: Levels::default(),
        }
    }

    pub fn update(&mut self, link: Link, taken: &Taken) {
        let detail = link.frame.as_ref().and_then(|frame| frame.detail());
        self.map = detail.map(|detail| DelayDoppler::new(&self.settings.profile, detail));
        let reach_hz = self.map.as_ref().map_or(0.0, DelayDoppler::reach_hz);
        self.reach_hz = reach_hz.max(REACH_DECAY * self.reach_hz);
        self.link = link;
        self.analyser.add(&taken.samples);
        if let Some(powers) = self.analyser.take() {
            let old = |bin: usize| self.spectrum.get(bin).copied();
            let new = powers.iter().enumerate().map(|(bin, &power)| smooth(old(bin), power.into()));
            self.spectrum = new.collect();
        }
        self.measure_level(taken);
    }

    fn measure_level(&mut self, taken: &Taken) {
        let (now, before) = (taken.levels, self.levels);
        if now.samples > before.samples {
            let samples = (now.samples - before.samples) as f64;
            self.power = Some(smooth(self.power, (now.energy - before.energy) / samples));
            let clipped = (now.clipped - before.clipped) as f64 / samples;
            self.clipped_share = smooth(Some(self.clipped_share), clipped);
            self.levels = now;
        } else if before.samples == 0 && !taken.samples.is_empty() {
            // A simulation has no converter to measure at.
            let energy: f32 = taken.samples.iter().map(Complex32::norm_sqr).sum();
            self.power = Some(smooth(self.power, f64::from(energy) / taken.samples.len() as f64));
        }
    }
}

fn smooth(old: Option<f64>, new: f64) -> f64 {
    old.map_or(new, |old| old + SMOOTHING * (new - old))
}
