//! Rates, offsets and clocks, against signals given by their formula.

use std::f64::consts::TAU;

use otfs::Complex32;
use otfs::io::{
    Annotation, CaptureReader, CaptureWriter, Conversion, Downconverter, Excerpt, SampleSink,
    SampleSource, Upconverter, WriteOptions,
};

use crate::builders::*;

fn conversion(offset_hz: f64) -> Conversion {
    let mut conversion = Conversion::new(RATE_HZ, 2.688e6);
    conversion.offset_hz = offset_hz;
    conversion
}

/// The signal as a radio at `rate_hz` sees it from `offset_hz` below.
fn seen_by_a_radio(rate_hz: f64, offset_hz: f64, count: usize) -> Vec<Complex32> {
    let shifted = |t: f64| signal_at(t) * Complex32::cis((TAU * (offset_hz * t).fract()) as f32);
    (0..count).map(|n| shifted(n as f64 / rate_hz)).collect()
}

fn convert(
    samples: &[Complex32],
    rate_hz: f64,
    conversion: &Conversion,
    chunk: usize,
) -> Vec<Complex32> {
    let (folder, mut options) = (Folder::new(), options());
    options.rate_hz = Some(rate_hz);
    let reader = CaptureReader::open(folder.write("x.cf32", encode(samples, "cf32")), &options);
    let mut source = Downconverter::new(Box::new(reader.unwrap()), conversion).unwrap();
    let content = drain(&mut source, chunk).unwrap();
    assert!(source.info().length_samples.unwrap().abs_diff(content.samples.len() as u64) <= 1);
    content.samples
}

/// The largest error, once the filters have started and the DC is learnt.
fn error(found: &[Complex32]) -> f32 {
    let settled = found.len() / 2..found.len() - 100;
    distance(&found[settled.clone()], &signal(found.len())[settled])
}

#[test]
fn a_cheap_radios_samples_come_out_clean_in_any_chunks() {
    for (rate_hz, offset_hz) in [(9.6e6, 1.68e6), (20e6, -5e6), (RATE_HZ, 400e3)] {
        let spoil = |x: &Complex32| x + x.conj() * Complex32::new(0.03, 0.026) + 0.3;
        let samples: Vec<_> =
            seen_by_a_radio(rate_hz, offset_hz, 200_000).iter().map(spoil).collect();
        let found = convert(&samples, rate_hz, &conversion(offset_hz), 50_000);
        assert!(error(&found) < 3e-3, "{rate_hz}: {}", error(&found));
        assert!(found == convert(&samples, rate_hz, &conversion(offset_hz), 61));
    }
}

#[test]
fn a_rate_as_low_as_the_bandwidth_will_do() {
    assert!(
        error(&convert(&seen_by_a_radio(2.688e6, 0.0, 9000), 2.688e6, &conversion(0.0), 999))
            < 1e-3
    );
}

#[test]
fn a_fast_clock_and_swapped_axes_are_undone() {
    // Tuned to 1 MHz under 1 GHz, a clock 50 ppm fast is really 49,950 Hz higher.
    let samples = seen_by_a_radio(8e6 * 1.000_05, 1e6 - 49_950.0, 100_000);
    let swapped: Vec<_> = samples.iter().map(|x| Complex32::new(x.im, x.re)).collect();
    let mut conversion = conversion(1e6);
    (conversion.frequency_hz, conversion.ppm, conversion.swap_iq) = (Some(1e9), 50.0, true);
    assert!(error(&convert(&swapped, 8e6, &conversion, 999)) < 3e-3);
}

#[test]
fn an_excerpt_ends_on_time() {
    let folder = Folder::new();
    let reader = CaptureReader::open(folder.write("x.cs8", [1; 9000]), &options()).unwrap();
    assert_eq!(drain(&mut Excerpt::new(Box::new(reader), 1e-3), 1000).unwrap().samples.len(), 3840);
}

#[test]
fn each_flushed_burst_is_stored_whole_where_its_annotation_says() {
    let (folder, burst) = (Folder::new(), vec![Complex32::new(0.5, 0.0); 1000]);
    let writer = CaptureWriter::create(folder.path("x.sigmf-meta"), &WriteOptions::new(10e6));
    let mut sink = Upconverter::new(Box::new(writer.unwrap()), 10e6, &conversion(-2e6)).unwrap();
    let loud = || {
        let samples = read(&folder.path("x.sigmf-meta")).unwrap().samples;
        (0..samples.len()).filter(|&n| samples[n].norm() > 0.25).collect::<Vec<_>>()
    };
    for index in 0..3 {
        sink.write(&burst).unwrap();
        sink.flush().unwrap();
        sink.annotate(Annotation { start_sample: index * 1000, sample_count: 1000, label: "b" })
            .unwrap();
        assert!(loud().len().abs_diff((index as usize + 1) * 2604) <= 3);
    }
    sink.finish().unwrap();
    let metadata: serde_json::Value = serde_json::from_slice(&folder.read("x.sigmf-meta")).unwrap();
    let last = &metadata["annotations"][2];
    let start = last["core:sample_start"].as_u64().unwrap() as usize;
    assert_eq!(last["core:sample_count"], 2604);
    assert!(loud().last().unwrap().abs_diff(start + 2603) <= 2);
}
