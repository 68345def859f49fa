//! Turns any bytes into damage to a transmission, and receives that. The tests use this too.

use otfs::Complex32;
use otfs::detect::{DetectorKind, DetectorSettings};
use otfs::modem::{Frame, Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;

const PAYLOAD: &[u8] = b"fuzz";
const MOST_EDITS: usize = 16;

/// The first four bytes pick the profile, detector, antennas and chunk size, and each further eight
/// an edit. The receiver must not panic, nor deliver other bytes. Gives the frames that arrived.
pub fn receive_damaged(bytes: &[u8]) -> usize {
    let Some((choices, edits)) = bytes.split_first_chunk::<4>() else { return 0 };
    let [profile, detector, antennas, chunk] = choices.map(usize::from);
    let (profiles, kinds, antennas) = (Profile::built_in(), DetectorKind::ALL, 1 + antennas % 2);
    let profile = &profiles[profile % profiles.len()].1;

    let mut transmitter = Transmitter::new(profile, Scheme::default()).unwrap().with_stream(1);
    let mut sent = Vec::new();
    for last in [false, true] {
        transmitter.send(PAYLOAD, last, &mut sent).unwrap();
    }
    let mut heard: Vec<_> = sent.iter().flat_map(|&it| std::iter::repeat_n(it, antennas)).collect();
    edits.as_chunks().0.iter().take(MOST_EDITS).for_each(|edit| apply(*edit, &mut heard));
    heard.truncate(heard.len() / antennas * antennas);

    let settings = DetectorSettings::for_link(kinds[detector % kinds.len()]);
    let detector = settings.build_for_link(profile, antennas).unwrap();
    let mut receiver = Receiver::with_antennas(profile, antennas, detector).unwrap();
    receiver.set_detail_every(1);
    let mut arrived = 0;
    let mut count = |frame: &Frame| {
        assert!(frame.payload().is_none_or(|payload| payload == PAYLOAD));
        arrived += usize::from(frame.payload().is_some());
    };
    for samples in heard.chunks(antennas * (1 + chunk * chunk)) {
        receiver.process(samples, &mut count);
    }
    receiver.finish(&mut count);
    arrived
}

/// An edit is its kind, its start and length as shares of the whole, and any float.
fn apply([kind, coarse, fine, length, float @ ..]: [u8; 8], samples: &mut Vec<Complex32>) {
    let start = samples.len() * usize::from(u16::from_be_bytes([coarse, fine])) / (1 << 16);
    let end = samples.len().min(start + 1 + samples.len() * usize::from(length).pow(2) / (1 << 16));
    let value = f32::from_le_bytes(float);
    let turn = |index: usize| Complex32::cis(f32::from(float[0]) * index as f32 / 40.0);
    let stretch = samples[start..end].iter_mut();
    match kind % 7 {
        0 => stretch.for_each(|sample| *sample = Complex32::new(value, -value)),
        1 => stretch.for_each(|sample| *sample *= value),
        2 => stretch.enumerate().for_each(|(index, sample)| *sample += turn(index) * value),
        3 => stretch.enumerate().for_each(|(index, sample)| *sample *= turn(index)),
        4 => stretch.for_each(|sample| *sample = sample.conj()),
        5 => drop(samples.drain(start..end)),
        _ if samples.len() < 1 << 17 => samples.extend_from_within(start..end),
        _ => {}
    }
}
