//! Every public item of the released library, as a program may use it. Nothing here runs.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::hash::Hash;
use std::io::Read;
use std::ops::{AddAssign, Range};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, SystemTime};

use otfs::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The type implements these traits.
macro_rules! traits {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = { const fn has<T: $($bounds)+>() {} has::<$type>() };
    };
}

/// The struct has these public fields.
macro_rules! fields {
    ($type:ty { $($name:ident: $field:ty),+ }) => {
        const _: fn(&mut $type) = |it| { $(let _: &mut $field = &mut it.$name;)+ };
    };
}

/// The function can be called like this. It is for those that no function pointer describes.
macro_rules! call {
    ($function:path, [$($generics:tt)*]($($name:ident: $type:ty),*) $(-> $result:ty)?) => {
        const _: () = { fn call<$($generics)*>($($name: $type),*) $(-> $result)? { $function($($name),*) } };
    };
}

/// Implements each trait with only the methods that the release required.
struct Own;

traits!(channel::Impairments: Clone + Debug + Default + Display + PartialEq + Send + Sync);
fields!(channel::Impairments { start_samples: usize, clock_ppm: f64, carrier_offset_hz: f64, drift_hz_per_s: f64, linewidth_hz: f64, iq_gain_db: f64, iq_phase_degrees: f64, dc_db: Option<f64>, level_dbfs: Option<f64>, bits: Option<u32> });
const _: f64 = channel::Impairments::SAFE_LEVEL_DBFS;
const _: fn(u64) -> channel::Impairments = channel::Impairments::cheap;

traits!(channel::Model: Clone + Debug + Default + Display + PartialEq + Send + Sync);
const _: fn() -> channel::Model = channel::Model::awgn;
call!(channel::Model::load, [](a: impl AsRef<Path>) -> Result<channel::Model>);
const _: fn(&str, &[f64], &[f64], bool) -> Result<channel::Model> = channel::Model::new;
const _: fn(channel::Model, f64) -> Result<channel::Model> = channel::Model::with_delay_spread;
const _: fn(&channel::Model) -> f64 = channel::Model::max_delay_s;

const _: fn(f64, f64) -> f64 = channel::max_doppler_hz;

traits!(channel::Path: Clone + Copy + Debug + PartialEq + Send + Sync);
fields!(channel::Path { gain: Complex32, delay_symbols: f64, doppler_bins: f64 });
const _: fn(channel::Path) = |channel::Path { gain: _, delay_symbols: _, doppler_bins: _ }| {};

const _: fn(&waveform::Profile, &[channel::Path], &waveform::Grid, &mut [waveform::Grid]) = channel::propagate;

traits!(channel::Simulator: Send + Sync);
const _: fn(&channel::SimulatorSettings, f64, f64) -> Result<channel::Simulator> = channel::Simulator::new;
const _: fn(&mut channel::Simulator, &[Complex32], &mut Vec<Complex32>) = channel::Simulator::process;
const _: fn(&mut channel::Simulator, &mut Vec<Complex32>) = channel::Simulator::finish;

traits!(channel::SimulatorSettings: Clone + Debug + Default + Display + PartialEq + Send + Sync);
fields!(channel::SimulatorSettings { model: channel::Model, max_doppler_hz: f64, snr_db: Option<f64>, signal_power: f64, impairments: channel::Impairments, seed: u64 });
const _: fn(&channel::SimulatorSettings) -> String = channel::SimulatorSettings::description;

traits!(detect::Observation: Clone + Debug + Send + Sync);
const _: fn(&waveform::Profile, usize) -> Result<detect::Observation> = detect::Observation::new;
call!(detect::Observation::branches, ['s](a: &'s detect::Observation) -> &'s [waveform::Grid]);
call!(detect::Observation::branches_mut, ['s](a: &'s mut detect::Observation) -> &'s mut [waveform::Grid]);
const _: fn(&detect::Observation, usize, usize, usize, usize) -> Complex32 = detect::Observation::tap;
const _: fn(&mut detect::Observation, &[channel::Path]) = detect::Observation::set_paths;
const _: fn(&detect::Observation) -> f32 = detect::Observation::noise_variance;
const _: fn(&mut detect::Observation, f32) = detect::Observation::set_noise_variance;
const _: fn(&mut detect::Observation, bool) = detect::Observation::set_correlated_noise;
const _: fn(&detect::Observation) -> usize = detect::Observation::data_rows;
const _: fn(&mut detect::Observation, usize) = detect::Observation::set_data_rows;

traits!(detect::DetectorKind: Clone + Copy + Debug + Display + Eq + FromStr + Hash + PartialEq + Send + Sync);
const _: fn(detect::DetectorKind) = |it| match it {
    detect::DetectorKind::STmp => {}
    detect::DetectorKind::Tmp => {}
    detect::DetectorKind::SIcmp => {}
    detect::DetectorKind::Icmp => {}
    detect::DetectorKind::Sss => {}
    detect::DetectorKind::Lmmse => {}
    detect::DetectorKind::Ep => {}
    _ => {}
};
const _: &[detect::DetectorKind] = detect::DetectorKind::ALL;

traits!(detect::DetectorSettings: Clone + Copy + Debug + PartialEq + Send + Sync);
fields!(detect::DetectorSettings { kind: detect::DetectorKind, schedule: detect::Schedule, damping: f32, confidence: f32, iterations: usize, rounds: usize, kept_edges: usize, doppler_reach: usize, branch: usize, linear_start: bool });
const _: fn(detect::DetectorKind) -> detect::DetectorSettings = detect::DetectorSettings::new;
const _: fn(detect::DetectorKind) -> detect::DetectorSettings = detect::DetectorSettings::for_link;
const _: fn(&detect::DetectorSettings) -> Result<()> = detect::DetectorSettings::validate;
const _: fn(&detect::DetectorSettings, &waveform::Profile, usize) -> Result<Box<dyn detect::Detector>> = detect::DetectorSettings::build;

traits!(detect::Schedule: Clone + Copy + Debug + Display + Eq + FromStr + Hash + PartialEq + Send + Sync);
const _: fn(detect::Schedule) = |it| match it {
    detect::Schedule::Paper => {}
    detect::Schedule::Layered => {}
    _ => {}
};

traits!(detect::SoftBits: Clone + Debug + PartialEq + Send + Sync);
const _: fn(&waveform::Profile) -> detect::SoftBits = detect::SoftBits::new;
const _: fn(&detect::SoftBits, usize, usize, usize) -> f32 = detect::SoftBits::get;
const _: fn(&mut detect::SoftBits, usize, usize, usize, f32) = detect::SoftBits::set;

call!(detect::Detector::rounds, [](a: &(dyn detect::Detector + 'static)) -> usize);
call!(detect::Detector::start, [](a: &mut (dyn detect::Detector + 'static), b: &detect::Observation, c: waveform::Modulation));
call!(detect::Detector::revise, [](a: &mut (dyn detect::Detector + 'static), b: &detect::Observation, c: waveform::Modulation));
call!(detect::Detector::round, [](a: &mut (dyn detect::Detector + 'static), b: &detect::Observation, c: Option<&detect::SoftBits>, d: &mut detect::SoftBits));
impl detect::Detector for Own {
    fn rounds(&self) -> usize { unreachable!() }
    fn start(&mut self, _: &detect::Observation, _: waveform::Modulation) { unreachable!() }
    fn round(&mut self, _: &detect::Observation, _: Option<&detect::SoftBits>, _: &mut detect::SoftBits) { unreachable!() }
}

traits!(io::CaptureReader: Send + Sync + io::SampleSource);
call!(io::CaptureReader::open, [](a: impl AsRef<Path>, b: &io::ReadOptions) -> Result<io::CaptureReader>);

traits!(io::CaptureWriter: Send + Sync + io::SampleSink);
call!(io::CaptureWriter::create, [](a: impl AsRef<Path>, b: &io::WriteOptions) -> Result<io::CaptureWriter>);
const _: fn(&Path) -> Option<f64> = io::CaptureWriter::rate_in_name;
const _: fn(&mut io::CaptureWriter, Option<u64>) -> Result<()> = io::CaptureWriter::mark_gap;

traits!(io::Format: Clone + Copy + Debug + Eq + FromStr + PartialEq + Send + Sync);

traits!(io::ReadOptions: Clone + Debug + Default + Send + Sync);
fields!(io::ReadOptions { format: Option<io::Format>, rate_hz: Option<f64>, default_rate_hz: Option<f64>, channel: usize, recording: Option<String> });

traits!(io::WriteOptions: Clone + Debug + Send + Sync);
fields!(io::WriteOptions { rate_hz: f64, format: Option<io::Format>, centre_hz: Option<f64>, description: String, started: Option<SystemTime> });
const _: fn(f64) -> io::WriteOptions = io::WriteOptions::new;
const _: fn(&io::WriteOptions, &Path) -> Result<bool> = io::WriteOptions::is_integer;

const _: fn(&Path, &Path) -> Result<()> = io::refuse_overwrite;

traits!(io::Conversion: Clone + Copy + Debug + PartialEq + Send + Sync);
fields!(io::Conversion { sample_rate_hz: f64, bandwidth_hz: f64, offset_hz: f64, frequency_hz: Option<f64>, ppm: f64, swap_iq: bool });
const _: fn(f64, f64) -> io::Conversion = io::Conversion::new;
const _: fn(&io::Conversion, f64) -> Result<()> = io::Conversion::check;

traits!(io::Downconverter: Send + io::SampleSource);
const _: fn(Box<dyn io::SampleSource>, &io::Conversion) -> Result<io::Downconverter> = io::Downconverter::new;

traits!(io::Excerpt: Send + io::SampleSource);
const _: fn(Box<dyn io::SampleSource>, f64) -> io::Excerpt = io::Excerpt::new;

traits!(io::FoundRadio: Clone + Debug + Eq + PartialEq + Send + Sync);
fields!(io::FoundRadio { label: String, driver: String, serial: Option<String> });
const _: fn(&io::FoundRadio) -> Vec<&'static str> = io::FoundRadio::configurations;

traits!(io::Gain: Clone + Debug + Default + FromStr + PartialEq + Send + Sync);

traits!(io::Radio: Clone + Debug + Send + Sync);
call!(io::Radio::load, [](a: impl AsRef<Path>) -> Result<io::Radio>);
call!(io::Radio::built_in_names, []() -> impl Iterator<Item = &'static str>);
const _: fn(&str) -> Result<&'static str> = io::Radio::built_in_toml;
const _: fn(bool) -> Result<Vec<io::FoundRadio>> = io::Radio::find;
const _: fn(&mut io::Radio, &str) -> Result<()> = io::Radio::select;
const _: fn(&io::Radio, &io::Tuning) -> Result<Box<dyn io::SampleSource>> = io::Radio::receive;
const _: fn(&io::Radio, &io::Tuning) -> Result<Box<dyn io::SampleSource>> = io::Radio::receive_native;
const _: fn(&io::Radio, &io::Tuning) -> Result<Box<dyn io::SampleSink>> = io::Radio::transmit;
const _: fn(&io::Radio, &io::Tuning, &io::Tuning) -> Result<(Box<dyn io::SampleSource>, Box<dyn io::SampleSink>)> = io::Radio::duplex;
const _: fn(&io::Radio) -> Result<()> = io::Radio::require_full_duplex;

traits!(io::Tuning: Clone + Debug + Send + Sync);
fields!(io::Tuning { frequency_hz: f64, sample_rate_hz: f64, bandwidth_hz: f64, radio_rate_hz: Option<f64>, offset_hz: Option<f64>, gain: io::Gain, antenna: Option<String>, ppm: Option<f64>, swap_iq: bool });
const _: fn(f64, f64, f64) -> io::Tuning = io::Tuning::new;

traits!(io::Annotation<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
fields!(io::Annotation<'static> { start_sample: u64, sample_count: u64, label: &'static str });
const _: fn(io::Annotation<'static>) = |io::Annotation { start_sample: _, sample_count: _, label: _ }| {};

traits!(io::Levels: Clone + Copy + Debug + Default + PartialEq + Send + Sync);
fields!(io::Levels { samples: u64, energy: f64, clipped: u64, invalid: u64 });

traits!(io::Reading: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
const _: fn(io::Reading) = |it| match it {
    io::Reading::Samples(it) => { let _: usize = it; }
    io::Reading::Gap { lost_samples } => { let _: (Option<u64>,) = (lost_samples,); }
    io::Reading::End => {}
};

call!(io::SampleSink::write, [](a: &mut (dyn io::SampleSink + 'static), b: &[Complex32]) -> Result<()>);
call!(io::SampleSink::flush, [](a: &mut (dyn io::SampleSink + 'static)) -> Result<()>);
call!(io::SampleSink::annotate, [](a: &mut (dyn io::SampleSink + 'static), b: io::Annotation<'_>) -> Result<()>);
call!(io::SampleSink::finish, [](a: &mut (dyn io::SampleSink + 'static)) -> Result<()>);
call!(io::SampleSink::underruns, [](a: &(dyn io::SampleSink + 'static)) -> u64);
call!(io::SampleSink::notes, ['s](a: &'s (dyn io::SampleSink + 'static)) -> &'s [String]);
impl io::SampleSink for Own {
    fn write(&mut self, _: &[Complex32]) -> Result<()> { unreachable!() }
    fn flush(&mut self) -> Result<()> { unreachable!() }
    fn finish(&mut self) -> Result<()> { unreachable!() }
}

call!(io::SampleSource::info, ['s](a: &'s (dyn io::SampleSource + 'static)) -> &'s io::SourceInfo);
call!(io::SampleSource::read, [](a: &mut (dyn io::SampleSource + 'static), b: &mut [Complex32]) -> Result<io::Reading>);
call!(io::SampleSource::levels, [](a: &(dyn io::SampleSource + 'static)) -> io::Levels);
impl io::SampleSource for Own {
    fn info(&self) -> &io::SourceInfo { unreachable!() }
    fn read(&mut self, _: &mut [Complex32]) -> Result<io::Reading> { unreachable!() }
}

traits!(io::SourceInfo: Clone + Debug + Default + PartialEq + Send + Sync);
fields!(io::SourceInfo { sample_rate_hz: f64, native_rate_hz: f64, centre_hz: Option<f64>, live: bool, length_samples: Option<u64>, description: Option<String>, notes: Vec<String> });
const _: fn(f64) -> io::SourceInfo = io::SourceInfo::new;

traits!(io::Upconverter: Send + io::SampleSink);
const _: fn(Box<dyn io::SampleSink>, f64, &io::Conversion) -> Result<io::Upconverter> = io::Upconverter::new;

traits!(modem::Frame: Clone + Debug + Default + PartialEq + Send + Sync);
fields!(modem::Frame { start_sample: u64, sample_count: u64, header: Option<modem::Header>, newer_format: bool, snr_db: f32, carrier_offset_hz: f64, delay_spread_s: f64, doppler_spread_hz: f64, iq_swapped: bool, rounds: usize });
call!(modem::Frame::payload, ['s](a: &'s modem::Frame) -> Option<&'s [u8]>);
call!(modem::Frame::detail, ['s](a: &'s modem::Frame) -> Option<&'s modem::FrameDetail>);

traits!(modem::FrameDetail: Clone + Debug + Default + PartialEq + Send + Sync);
fields!(modem::FrameDetail { impulse_response: waveform::Grid, symbols: waveform::Grid });

traits!(modem::StageTimes: AddAssign + Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
fields!(modem::StageTimes { sync: Duration, estimate: Duration, header: Duration, detect: Duration, decode: Duration });
const _: fn(&modem::StageTimes) -> Duration = modem::StageTimes::total;

traits!(modem::Header: Clone + Copy + Debug + Default + Display + Eq + PartialEq + Send + Sync);
fields!(modem::Header { scheme: modem::Scheme, kind: modem::PayloadKind, first: bool, last: bool, stream: u16, sequence: u16, length: u16 });
const _: usize = modem::Header::BYTES;
const _: u16 = modem::Header::MAX_STREAM;
const _: fn(&modem::Header) -> [u8; 9] = modem::Header::to_bytes;
const _: fn(&[u8]) -> Result<modem::Header> = modem::Header::from_bytes;

traits!(modem::PayloadKind: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + Send + Sync);
const _: fn(modem::PayloadKind) = |it| match it {
    modem::PayloadKind::Bytes => {}
    modem::PayloadKind::File => {}
    modem::PayloadKind::Datagrams => {}
    modem::PayloadKind::Ip => {}
    _ => {}
};
const _: fn(modem::PayloadKind) -> &'static str = modem::PayloadKind::name;

traits!(modem::Receiver: Send);
const _: fn(&waveform::Profile) -> Result<modem::Receiver> = modem::Receiver::new;
const _: fn(&waveform::Profile, Box<dyn detect::Detector>) -> Result<modem::Receiver> = modem::Receiver::with_detector;
const _: fn(&mut modem::Receiver, usize) = modem::Receiver::set_detail_every;
call!(modem::Receiver::process, [](a: &mut modem::Receiver, b: &[Complex32], c: impl FnMut(&modem::Frame)));
call!(modem::Receiver::finish, [](a: &mut modem::Receiver, b: impl FnMut(&modem::Frame)));
call!(modem::Receiver::skip, [](a: &mut modem::Receiver, b: u64, c: impl FnMut(&modem::Frame)) -> u64);
const _: fn(&modem::Receiver) -> modem::StageTimes = modem::Receiver::times;

traits!(modem::Scheme: Clone + Copy + Debug + Default + Display + Eq + FromStr + Hash + PartialEq + Send + Sync);
const _: fn(modem::Scheme) = |it| match it {
    modem::Scheme::QpskThird => {}
    modem::Scheme::QpskHalf => {}
    modem::Scheme::QpskThreeQuarters => {}
    modem::Scheme::Qam16Half => {}
    modem::Scheme::Qam16ThreeQuarters => {}
    modem::Scheme::Qam64TwoThirds => {}
    modem::Scheme::Qam64FiveSixths => {}
    _ => {}
};
const _: &[modem::Scheme] = modem::Scheme::ALL;
const _: fn(modem::Scheme) -> waveform::Modulation = modem::Scheme::modulation;
const _: fn(modem::Scheme) -> &'static str = modem::Scheme::name;

traits!(modem::Transmitter: Send + Sync);
const _: f32 = modem::Transmitter::RMS;
const _: fn(&waveform::Profile, modem::Scheme) -> Result<modem::Transmitter> = modem::Transmitter::new;
const _: fn(modem::Transmitter, modem::PayloadKind) -> modem::Transmitter = modem::Transmitter::with_kind;
const _: fn(modem::Transmitter, u16) -> modem::Transmitter = modem::Transmitter::with_stream;
call!(modem::Transmitter::profile, ['s](a: &'s modem::Transmitter) -> &'s waveform::Profile);
const _: fn(&modem::Transmitter) -> usize = modem::Transmitter::capacity;
const _: fn(&modem::Transmitter) -> usize = modem::Transmitter::frame_samples;
const _: fn(&modem::Transmitter) -> f64 = modem::Transmitter::power;
const _: fn(&modem::Transmitter) -> f64 = modem::Transmitter::bits_per_second;
const _: fn(&mut modem::Transmitter, &[u8], bool, &mut Vec<Complex32>) -> Result<modem::Header> = modem::Transmitter::send;
const _: fn(&mut modem::Transmitter, &mut Vec<Complex32>) = modem::Transmitter::end_burst;
const _: fn(&mut modem::Transmitter, &[u8], &mut Vec<Complex32>) -> Result<()> = modem::Transmitter::send_all;

traits!(pipeline::ByteStream: Send + Sync + pipeline::PayloadSource);
call!(pipeline::ByteStream::whole, [](a: impl Read + Send + 'static, b: &str) -> Result<pipeline::ByteStream>);
call!(pipeline::ByteStream::prompt, [](a: impl Read + Send + 'static, b: &str) -> Result<pipeline::ByteStream>);

traits!(pipeline::Loopback: Send + Sync + io::SampleSource);
const _: fn(modem::Transmitter, &channel::SimulatorSettings, u64) -> Result<pipeline::Loopback> = pipeline::Loopback::new;
const _: fn(&modem::Frame) -> bool = pipeline::Loopback::is_genuine;

traits!(pipeline::Event<'static>: Clone + Copy + Debug + Send + Sync);
const _: fn(pipeline::Event<'static>) = |it| match it {
    pipeline::Event::Frame(it) => { let _: &modem::Frame = it; }
    pipeline::Event::Dropped { start_sample } => { let _: (u64,) = (start_sample,); }
    pipeline::Event::Overrun { start_sample, lost_samples } => { let _: (u64, Option<u64>,) = (start_sample, lost_samples,); }
    pipeline::Event::Progress(it) => { let _: &pipeline::Summary = it; }
    _ => {}
};

traits!(pipeline::ReceiveSettings: Clone + Debug + PartialEq + Send + Sync);
fields!(pipeline::ReceiveSettings { profile: waveform::Profile, detector: detect::DetectorSettings, threads: usize, detail_every: usize });
const _: fn(&waveform::Profile) -> Result<pipeline::ReceiveSettings> = pipeline::ReceiveSettings::new;
const _: fn(&pipeline::ReceiveSettings) -> Result<()> = pipeline::ReceiveSettings::validate;

call!(pipeline::receive, [](a: &mut dyn io::SampleSource, b: &pipeline::ReceiveSettings, c: &AtomicBool, d: impl FnMut(pipeline::Event<'_>) -> Result<()>) -> Result<pipeline::Summary>);

traits!(pipeline::Diagnosis: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Serialize + Sync);
const _: fn(pipeline::Diagnosis) = |it| match it {
    pipeline::Diagnosis::Silence => {}
    pipeline::Diagnosis::Clipping => {}
    pipeline::Diagnosis::NoPreamble => {}
    pipeline::Diagnosis::NoHeader => {}
    pipeline::Diagnosis::NewerFormat => {}
    pipeline::Diagnosis::NoPayload => {}
    _ => {}
};

traits!(pipeline::Summary: Clone + Debug + Default + PartialEq + Send + Serialize + Sync);
fields!(pipeline::Summary { frames_good: u64, frames_failed: u64, frames_missing: u64, frames_dropped: u64, frames_out_of_order: u64, headers_good: u64, streams_unfinished: u64, bytes: u64, overruns: u64, lost_samples: u64, snr_db: Option<f64>, carrier_offset_hz: Option<f64>, iq_swapped: bool, level_dbfs: Option<f64>, clipped_share: f64, invalid_samples: u64, sample_rate_hz: f64, signal_seconds: f64, wall_seconds: f64, real_time_factor: f64, diagnosis: Option<pipeline::Diagnosis>, notes: Vec<String>, times: modem::StageTimes });
const _: fn(&pipeline::Summary) -> u64 = pipeline::Summary::frames_lost;
const _: fn(&pipeline::Summary) -> bool = pipeline::Summary::is_complete;

call!(pipeline::PayloadSource::next, [](a: &mut (dyn pipeline::PayloadSource + 'static), b: &mut [u8], c: Duration) -> Result<pipeline::Supply>);
impl pipeline::PayloadSource for Own {
    fn next(&mut self, _: &mut [u8], _: Duration) -> Result<pipeline::Supply> { unreachable!() }
}

traits!(pipeline::Sent: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
fields!(pipeline::Sent { frames: u64, bytes: u64, samples: u64, interrupted: bool });

traits!(pipeline::Supply: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
const _: fn(pipeline::Supply) = |it| match it {
    pipeline::Supply::More(it) => { let _: usize = it; }
    pipeline::Supply::Last(it) => { let _: usize = it; }
    pipeline::Supply::Idle => {}
};

const _: fn(&mut modem::Transmitter, &mut dyn pipeline::PayloadSource, &mut dyn io::SampleSink, Duration, &AtomicBool) -> Result<pipeline::Sent> = pipeline::transmit;

traits!(report::DelayDoppler: Clone + Debug + Send + Sync);
const _: fn(&waveform::Profile, &modem::FrameDetail) -> report::DelayDoppler = report::DelayDoppler::new;
const _: fn(&report::DelayDoppler) -> f64 = report::DelayDoppler::longest_delay_s;
const _: fn(&report::DelayDoppler) -> f64 = report::DelayDoppler::reach_hz;
const _: fn(&report::DelayDoppler, f64, f64) -> f32 = report::DelayDoppler::level_db;

traits!(report::Inspection: Send + Sync);
call!(report::Inspection::run, [](a: Box<dyn io::SampleSource>, b: &io::Conversion, c: &pipeline::ReceiveSettings, d: &AtomicBool, e: impl FnMut(pipeline::Event<'_>) -> Result<()>) -> Result<report::Inspection>);
call!(report::Inspection::summary, ['s](a: &'s report::Inspection) -> &'s pipeline::Summary);
const _: fn(&report::Inspection) -> Vec<String> = report::Inspection::findings;
const _: fn(&report::Inspection, &str, &[String]) -> String = report::Inspection::html;

traits!(report::Spectrum: Send + Sync);
const _: fn(usize) -> report::Spectrum = report::Spectrum::new;
const _: fn(&mut report::Spectrum, &[Complex32]) = report::Spectrum::add;
const _: fn(&mut report::Spectrum) -> Option<Vec<f32>> = report::Spectrum::take;

traits!(sim::Equaliser: Clone + Copy + Debug + Display + FromStr + PartialEq + Send + Sync);
const _: fn(sim::Equaliser) = |it| match it {
    sim::Equaliser::Detector(it) => { let _: detect::DetectorSettings = it; }
    sim::Equaliser::Bound => {}
    sim::Equaliser::Ofdm => {}
    _ => {}
};
const _: fn(&sim::Equaliser) -> Option<detect::Schedule> = sim::Equaliser::schedule;

traits!(sim::Link: Clone + Debug + Default + Display + Send + Sync);
fields!(sim::Link { profile: waveform::Profile, model: channel::Model, max_doppler_hz: f64, burst_frames: usize, seed: u64 });
call!(sim::Link::set_radios, [](a: &mut sim::Link, b: impl Fn(u64) -> channel::Impairments + Send + Sync + 'static));

traits!(sim::Scenario: Clone + Debug + Default + Display + PartialEq + Send + Sync);
fields!(sim::Scenario { profile: waveform::Profile, modulation: waveform::Modulation, model: channel::Model, max_doppler_hz: f64, on_grid: bool, truncated: bool, branches: usize, independent_noise: bool, knowledge_error: f64, seed: u64 });

traits!(sim::Results: Clone + Debug + Send + Sync);
call!(sim::Results::merge, [](a: &[impl AsRef<Path>]) -> Result<sim::Results>);
const _: fn(&sim::Results) -> usize = sim::Results::draws;
call!(sim::Results::missing_draws, ['s](a: &'s sim::Results) -> impl Iterator<Item = usize> + 's);
call!(sim::Results::tables, ['s](a: &'s sim::Results) -> impl Iterator<Item = sim::Table<'s>>);

traits!(sim::RunOptions: Clone + Debug + Default + Send + Sync);
fields!(sim::RunOptions { threads: usize, shard: sim::Shard, journal: Option<PathBuf>, restart: bool, stop: Arc<AtomicBool> });

traits!(sim::Shard: Clone + Copy + Debug + Display + Eq + FromStr + PartialEq + Send + Sync);
const _: sim::Shard = sim::Shard::WHOLE;
const _: fn(usize, usize) -> Result<sim::Shard> = sim::Shard::new;

traits!(sim::Study: Debug + Send + Sync);
const _: fn(&sim::Scenario, &[sim::Equaliser], &[f64], usize) -> Result<sim::Study> = sim::Study::bit_errors;
call!(sim::Study::figures, [](a: &sim::Scenario, b: detect::DetectorSettings, c: &[impl AsRef<str>], d: usize) -> Result<sim::Study>);
const _: fn(&sim::Link, &[modem::Scheme], &[detect::DetectorSettings], &[f64], usize) -> Result<sim::Study> = sim::Study::frame_errors;
call!(sim::Study::run, [](a: &sim::Study, b: &sim::RunOptions, c: impl FnMut(u64, u64)) -> Result<sim::Results>);

traits!(sim::Table<'static>: Clone + Copy + Display + Send + Sync);
call!(sim::Table::name, ['a](a: &sim::Table<'a>) -> &'a str);
call!(sim::Table::with_timing, ['a](a: sim::Table<'a>) -> sim::Table<'a>);
call!(sim::Table::csv, ['a](a: &sim::Table<'a>) -> String);
call!(sim::Table::svg, ['a](a: &sim::Table<'a>) -> String);

const _: fn(&str) -> String = text::printable;

traits!(transfer::DatagramInlet: Send + Sync);
const _: fn(&transfer::DatagramInlet, &[u8]) -> bool = transfer::DatagramInlet::push;

traits!(transfer::DatagramQueue: Send + Sync + pipeline::PayloadSource);
const _: fn(usize, Duration) -> (transfer::DatagramInlet, transfer::DatagramQueue) = transfer::DatagramQueue::new;
const _: fn(&transfer::DatagramQueue) -> transfer::QueueCounts = transfer::DatagramQueue::counts;

const _: usize = transfer::MAX_DATAGRAM_BYTES;

traits!(transfer::QueueCounts: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
fields!(transfer::QueueCounts { sent: u64, dropped: u64, waiting: u64 });

traits!(transfer::Reassembler: Default + Send + Sync);
call!(transfer::Reassembler::accept, [](a: &mut transfer::Reassembler, b: &modem::Header, c: &[u8], d: impl FnMut(&[u8])));
const _: fn(&transfer::Reassembler) -> u64 = transfer::Reassembler::unknown_records;

traits!(transfer::FileEvent: Clone + Debug + Eq + PartialEq + Send + Sync);
const _: fn(transfer::FileEvent) = |it| match it {
    transfer::FileEvent::Started(it) => { let _: transfer::FileProgress = it; }
    transfer::FileEvent::Stored { path, file_bytes, sha256, already_there, .. } => { let _: (PathBuf, u64, [u8; 32], bool,) = (path, file_bytes, sha256, already_there,); }
    transfer::FileEvent::Refused(it) => { let _: String = it; }
    transfer::FileEvent::Abandoned(it) => { let _: transfer::FileProgress = it; }
    _ => {}
};

traits!(transfer::FileProgress: Clone + Debug + Eq + PartialEq + Send + Sync);
fields!(transfer::FileProgress { name: Option<String>, file_bytes: u64, frames_needed: u64, frames_lacking: u64 });

traits!(transfer::FileReceiver: Send + Sync);
const _: fn(&Path, u64) -> Result<transfer::FileReceiver> = transfer::FileReceiver::new;
const _: fn(&mut transfer::FileReceiver, &modem::Header, &[u8]) -> Result<Vec<transfer::FileEvent>> = transfer::FileReceiver::accept;
call!(transfer::FileReceiver::unfinished, [](a: &transfer::FileReceiver) -> impl DoubleEndedIterator<Item = transfer::FileProgress>);

traits!(transfer::FileSender: Send + Sync + pipeline::PayloadSource);
const _: fn(File, &str, usize, transfer::Repair) -> Result<transfer::FileSender> = transfer::FileSender::new;
const _: fn(&transfer::FileSender) -> u64 = transfer::FileSender::file_bytes;
const _: fn(&transfer::FileSender) -> [u8; 32] = transfer::FileSender::sha256;
const _: fn(&transfer::FileSender) -> u64 = transfer::FileSender::source_frames;
const _: fn(&transfer::FileSender) -> Option<u64> = transfer::FileSender::frames;

const _: u64 = transfer::MAX_FILE_BYTES;

traits!(transfer::Repair: Clone + Copy + Debug + PartialEq + Send + Sync);
const _: fn(transfer::Repair) = |it| match it {
    transfer::Repair::Percent(it) => { let _: f64 = it; }
    transfer::Repair::Forever => {}
    _ => {}
};

traits!(waveform::Grid: Clone + Debug + Default + PartialEq + Send + Sync);
const _: fn(usize, usize) -> waveform::Grid = waveform::Grid::new;
const _: fn(usize, &[Complex32]) -> waveform::Grid = waveform::Grid::from_columns;
const _: fn(&waveform::Grid) -> usize = waveform::Grid::rows;
const _: fn(&waveform::Grid) -> usize = waveform::Grid::columns;
const _: fn(&waveform::Grid, usize, usize) -> Complex32 = waveform::Grid::get;
const _: fn(&mut waveform::Grid, usize, usize, Complex32) = waveform::Grid::set;
call!(waveform::Grid::values, ['s](a: &'s waveform::Grid) -> impl Iterator<Item = Complex32> + 's);

traits!(waveform::Modulation: Clone + Copy + Debug + Display + Eq + FromStr + Hash + PartialEq + Send + Sync);
const _: fn(waveform::Modulation) = |it| match it {
    waveform::Modulation::Qpsk => {}
    waveform::Modulation::Qam16 => {}
    waveform::Modulation::Qam64 => {}
    _ => {}
};
const _: fn(waveform::Modulation) -> usize = waveform::Modulation::bits_per_symbol;
const _: fn(waveform::Modulation, u8) -> Complex32 = waveform::Modulation::symbol;

traits!(waveform::Profile: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync);
fields!(waveform::Profile { delay_bins: usize, doppler_bins: usize, spacing_hz: f64, rolloff: f64, delay_window: usize, detector: String });
const _: usize = waveform::Profile::MAX_DELAY_WINDOW;
const _: fn() -> waveform::Profile = waveform::Profile::paper;
const _: fn() -> waveform::Profile = waveform::Profile::wide;
const _: fn() -> waveform::Profile = waveform::Profile::narrow;
call!(waveform::Profile::load, [](a: impl AsRef<Path>) -> Result<waveform::Profile>);
const _: fn(&waveform::Profile) -> Result<()> = waveform::Profile::validate;
const _: fn(&waveform::Profile) -> f64 = waveform::Profile::symbol_rate_hz;
const _: fn(&waveform::Profile) -> f64 = waveform::Profile::sample_rate_hz;
const _: fn(&waveform::Profile) -> f64 = waveform::Profile::bandwidth_hz;

traits!(waveform::Transform: Clone + Send + Sync);
const _: fn(&waveform::Profile) -> waveform::Transform = waveform::Transform::new;
const _: fn(&mut waveform::Transform, &mut waveform::Grid, Range<usize>) = waveform::Transform::modulate;
const _: fn(&mut waveform::Transform, &mut waveform::Grid, Range<usize>) = waveform::Transform::demodulate;

traits!(InstructionSet: Clone + Copy + Debug + Display + Eq + FromStr + Ord + PartialEq + PartialOrd + Send + Sync);
const _: fn(InstructionSet) = |it| match it {
    InstructionSet::Baseline => {}
    InstructionSet::Avx2 => {}
    InstructionSet::Avx512 => {}
    _ => {}
};
const _: fn() -> InstructionSet = InstructionSet::current;
const _: fn(InstructionSet) -> Result<()> = InstructionSet::force;

traits!(Error: Debug + Display + Send + Sync + std::error::Error);
const _: fn(Error) = |it| match it {
    Error::Setting(it) => { let _: String = it; }
    Error::Input(it) => { let _: String = it; }
    Error::Radio(it) => { let _: String = it; }
    Error::Io { action, source } => { let _: (String, std::io::Error,) = (action, source,); }
    _ => {}
};
call!(Error::io, [](a: impl Into<String>, b: std::io::Error) -> Error);

const _: Result<u8> = std::result::Result::<u8, Error>::Ok(0);
