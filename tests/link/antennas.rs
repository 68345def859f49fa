//! What a second antenna gains, in the library's receiver.

use otfs::channel::{Antennas, Emission, Impairments, Interferer, Model};
use otfs::detect::DetectorKind::{self, Ep, STmp};

use crate::support::{Transmission, fast_fading};

fn arrived(kind: DetectorKind, snr_db: f64, antennas: Antennas) -> usize {
    let sent = Transmission::paper(25);
    let each_radio = (0..3).map(|seed| {
        let mut channel = fast_fading(seed);
        (channel.snr_db, channel.antennas) = (Some(snr_db), antennas);
        channel.impairments = Impairments::cheap(seed);
        sent.simulated(channel).delivered(kind).len()
    });
    each_radio.sum()
}

#[test]
fn two_antennas_deliver_where_one_does_not() {
    for (kind, snr_db) in [(Ep, 0.5), (STmp, 1.2)] {
        let [one, two] = [1, 2].map(|count| arrived(kind, snr_db, Antennas::new(count)));
        assert!(one < 15 && two >= 68, "{kind}: {one} and {two} of 75");
    }
}

#[test]
fn every_detector_takes_both_and_bears_a_dead_one() {
    let sent = Transmission::paper(3);
    for gains_db in [[0.0, 0.0], [f64::NEG_INFINITY, 0.0], [0.0, f64::NEG_INFINITY]] {
        let mut channel = fast_fading(1);
        channel.antennas = Antennas::new(2);
        channel.antennas.gains_db = gains_db;
        let heard = sent.simulated(channel);
        for &kind in DetectorKind::ALL {
            assert_eq!(heard.delivered(kind), [0, 1, 2], "{kind}, {gains_db:?}");
        }
    }
}

#[test]
fn a_wideband_interferer_is_nulled() {
    let sent = Transmission::paper(10);
    let [one, two] = [1, 2].map(|count| {
        let mut channel = fast_fading(1);
        (channel.model, channel.antennas) = (Model::awgn(), Antennas::new(count));
        channel.interferers = vec![Interferer::new(Emission::Noise { width_hz: None }, 10.0)];
        sent.simulated(channel).delivered(Ep).len()
    });
    assert_eq!((one, two), (0, 10));
}
