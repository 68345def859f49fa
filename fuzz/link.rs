//! Two stations of a link, where the input says what happens next and forges frames between them.

use std::sync::LazyLock;
use std::time::Duration;

use otfs::link::{Heard, Settings, Station};
use otfs::modem::{Header, PayloadKind};
use otfs::waveform::Profile;

static SETTINGS: LazyLock<Settings> = LazyLock::new(|| Settings::new(&Profile::paper()).unwrap());

/// Each step is an action, a value, and for a forged frame that many bytes.
pub fn converse(bytes: &[u8]) {
    let Some((&mode, mut bytes)) = bytes.split_first() else { return };
    let mut settings = SETTINGS.clone();
    settings.scheme = settings.scheme.filter(|_| mode & 1 == 0);
    settings.turnaround = (mode & 2 != 0).then_some(Duration::from_millis(10));
    let mut stations = [1, 2].map(|seed| Station::new(&settings, seed).unwrap());
    let (mut now, mut payload, mut tags) = (Duration::ZERO, Vec::new(), [[0; 4]; 2]);
    while let [action, value, rest @ ..] = bytes {
        let (from, to, value) = (usize::from(action & 1), usize::from(!action & 1), *value);
        bytes = rest;
        let mut header = Header::default();
        match action >> 1 & 3 {
            0 => {
                stations[from].offer(now, &vec![value; 8 * usize::from(value)]);
                continue;
            }
            1 => {
                let (forged, rest) = rest.split_at(rest.len().min(value.into()));
                (payload, bytes) = ([&tags[from], forged].concat(), rest);
                (header.kind, header.sequence) = (PayloadKind::Link, u16::from(action >> 3).pow(3));
            }
            _ => {
                now += u32::from(value).pow(2) * Duration::from_micros(100);
                let Some(sent) = stations[from].next_frame(now, &mut payload) else {
                    stations[from].burst_ended(now);
                    continue;
                };
                assert!(settings.schemes().any(|it| it.0 == sent.scheme && it.1 >= payload.len()));
                (header, tags[from]) = (sent, *payload.first_chunk().unwrap());
            }
        }
        let payload = (action >> 5 != 7).then_some(&payload[..]);
        let heard = Heard { header: Some(header), payload, snr_db: f32::from(value as i8) };
        stations[to].hear(now, heard, |_| {});
    }
}
