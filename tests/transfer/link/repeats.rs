//! Selective repeat in full duplex: loss, outages and restarts.

use otfs::link::Station;
use otfs::modem::Scheme;
use rand::RngExt;

use super::air::{Air, CLEAR_DB, HACKRF, PIPE, QUICK, Radio, SILENT_DB, Traffic, USRP, settings};
use crate::rng;

const FIXED: Option<Scheme> = Some(Scheme::QpskHalf);
const FAR: Radio = Radio { from_air: 150, ..PIPE };
const BOTH_WAYS: [Traffic; 2] = [Traffic::Mixed(3000); 2];

#[test]
fn every_packet_arrives_through_loss_and_doubled_frames() {
    let cases = [
        (PIPE, 0.0),
        (PIPE, 0.1),
        (PIPE, 0.6),
        (USRP, 0.3),
        (FAR, 0.1),
        (QUICK, 0.3),
        (HACKRF, 0.1),
    ];
    for (seed, (radio, loss)) in cases.into_iter().enumerate() {
        for scheme in [FIXED, None] {
            let mut air = Air::pair(seed as u64, scheme, radio, BOTH_WAYS);
            (air.loss, air.doubling) = (loss, 0.05);
            air.run(6.0);
            println!("{radio:?} at a loss of {loss}");
            air.assert_everything_arrives();
            assert!(air.nodes.iter().all(|node| node.offered > 50), "{radio:?}");
        }
    }
}

#[test]
fn only_what_was_lost_is_repeated() {
    for (radio, loss) in [(PIPE, 0.0), (PIPE, 0.1), (USRP, 0.1), (PIPE, 0.3)] {
        let mut air = Air::pair(1, FIXED, radio, [Traffic::Flood(1500); 2]);
        air.loss = loss;
        air.run(21.0);
        let arriving = 20.0 * (1.0 - loss) * air.payload_rate(Scheme::QpskHalf);
        for node in &air.nodes {
            // Tags, offsets and acknowledgements take the rest.
            let share = node.bytes_between(1.0, 21.0) / arriving;
            assert!((0.92..0.98).contains(&share), "{share} at a loss of {loss}");
        }
    }
}

#[test]
fn the_longest_packet_arrives_and_a_longer_one_is_refused() {
    let mut air =
        Air::pair(2, Some(Scheme::QpskThird), PIPE, [Traffic::Flood(65_535), Traffic::None]);
    air.loss = 0.2;
    air.run(5.0);
    air.assert_everything_arrives();
    let mut station = Station::new(&settings(FIXED, PIPE), 1).unwrap();
    assert!(!station.offer(Default::default(), &[0; 65_536]));
    assert_eq!(station.counts().packets_refused, 1);
}

#[test]
fn a_long_queue_on_a_poor_link_is_no_outage() {
    let (mut air, mut patient) = (Air::new(8), settings(FIXED, PIPE));
    patient.queue = Some(std::time::Duration::from_secs(20));
    air.add(patient, PIPE, Traffic::Flood(1500));
    air.add(settings(FIXED, PIPE), PIPE, Traffic::None);
    air.loss = 0.5;
    air.run(1.0);
    air.nodes[0].traffic = Traffic::None;
    air.run(45.0);
    air.assert_everything_arrives();
}

#[test]
fn sequence_numbers_wrap() {
    let mut air = Air::pair(3, FIXED, PIPE, [Traffic::Flood(1500); 2]);
    air.loss = 0.1;
    air.run(180.0);
    assert!(air.nodes.iter().all(|node| node.longest_stall(1.0, 180.0) < 0.2));
    air.assert_everything_arrives();
    let counts = air.nodes[0].counts();
    assert!(counts.frames_sent - counts.repeats_sent > 1 << 16 && counts.pairings == 1);
}

/// Silences the air from the second `from_s` to `to_s`, for frames from any of `senders`.
fn cut_off(air: &mut Air, senders: &'static [usize], from_s: f64, to_s: f64) {
    air.snr_db = Box::new(move |time_s, from, _| {
        if (from_s..to_s).contains(&time_s) && senders.contains(&from) {
            SILENT_DB
        } else {
            CLEAR_DB
        }
    });
}

#[test]
fn a_short_outage_loses_nothing() {
    for senders in [&[0, 1][..], &[0], &[1]] {
        let mut air = Air::pair(4, FIXED, PIPE, BOTH_WAYS);
        cut_off(&mut air, senders, 1.0, 3.0);
        air.run(4.0);
        assert!(air.nodes.iter().all(|node| node.longest_stall(3.0, 4.0) < 0.2));
        air.assert_everything_arrives();
    }
}

#[test]
fn a_long_outage_drops_and_counts_old_packets_and_the_link_resumes() {
    // The longest of them outlasts the sequence numbers.
    for (senders, length_s) in [(&[0, 1][..], 10.0), (&[0], 10.0), (&[1], 10.0), (&[0], 1200.0)] {
        let mut air = Air::pair(5, FIXED, PIPE, [Traffic::Flood(1000); 2]);
        let end_s = 1.0 + length_s;
        cut_off(&mut air, senders, 1.0, end_s);
        air.run(end_s - 0.1);
        for counts in air.nodes.iter().map(|node| node.counts()) {
            assert!(counts.packets_expired > 0 && counts.packets_waiting < 100, "{counts:?}");
        }
        air.run(1.1);
        assert!(air.nodes.iter().all(|node| node.longest_stall(end_s, end_s + 1.0) < 0.3));
        air.nodes.iter_mut().for_each(|node| node.traffic = Traffic::None);
        air.run(1.0);
        for (from, to) in [(0, 1), (1, 0)] {
            let counts = air.nodes[from].counts();
            assert_eq!(counts.packets_confirmed + counts.packets_expired, air.nodes[from].offered);
            assert!(air.nodes[to].delivered.len() as u64 >= counts.packets_confirmed);
        }
    }
}

/// The median and the longest time from a new start to the next packet, of 40 at random times.
fn resumption_s(radio: Radio, start_again: fn(&mut Air, usize)) -> [f64; 2] {
    let mut times_s = Vec::new();
    for traffic in [BOTH_WAYS, [Traffic::Flood(1500), Traffic::None]] {
        let (mut air, mut random) = (Air::pair(6, FIXED, radio, traffic), rng(6));
        air.loss = 0.02;
        for _ in 0..20 {
            air.run(random.random_range(0.3..2.0));
            start_again(&mut air, random.random_range(0..2));
            let started_s = air.now_s();
            // Frames that were on their way say nothing of the new start.
            air.run(0.03);
            let before = air.nodes[1].delivered.len();
            while air.nodes[1].delivered.len() == before && air.now_s() < started_s + 10.0 {
                air.run(0.01);
            }
            times_s.push(air.now_s() - started_s);
        }
    }
    times_s.sort_by(f64::total_cmp);
    [times_s[20], times_s[39]]
}

#[test]
fn either_end_can_restart_at_any_time() {
    // A HackRF may first have to wait out a turn of 0.6 s, and then each collision costs as much.
    for (radio, limit_s) in [(PIPE, 0.5), (USRP, 0.5), (QUICK, 2.0), (HACKRF, 4.0)] {
        let [median_s, slowest_s] = resumption_s(radio, Air::restart);
        println!("{median_s:.2} s, at most {slowest_s:.2} s, with {radio:?}");
        assert!(median_s < 1.0 && slowest_s < limit_s);
    }
}

#[test]
fn another_station_can_take_the_place_of_either_end() {
    for (radio, limit_s) in [(PIPE, 1.0), (USRP, 1.0), (QUICK, 3.0), (HACKRF, 8.0)] {
        let [median_s, slowest_s] = resumption_s(radio, Air::replace);
        println!("{median_s:.2} s, at most {slowest_s:.2} s, with {radio:?}");
        assert!(slowest_s < limit_s);
    }
}

#[test]
fn restarts_in_quick_succession_never_double_a_packet() {
    for seed in 0..8 {
        let radio = [FAR, USRP, QUICK, HACKRF][seed as usize % 4];
        let (mut air, mut random) = (Air::pair(seed, FIXED, radio, BOTH_WAYS), rng(seed));
        air.loss = 0.2;
        for _ in 0..40 {
            air.run(random.random_range(0.0..1.0f64).powi(2));
            [Air::restart, Air::replace][random.random_range(0..2)](
                &mut air,
                random.random_range(0..2),
            );
        }
        let last_s = air.now_s();
        air.run(10.0);
        assert!(air.nodes.iter().all(|node| node.bytes_between(last_s + 7.0, last_s + 10.0) > 0.0));
    }
}

#[test]
fn an_idle_link_is_silent_and_loses_nothing_after_a_restart() {
    for radio in [PIPE, HACKRF] {
        let mut air = Air::pair(7, FIXED, radio, [Traffic::None; 2]);
        air.run(3.0);
        air.restart(1);
        air.run(3.0);
        let sent = |air: &Air| air.nodes.iter().map(|node| node.counts().frames_sent).sum::<u64>();
        let before = sent(&air);
        air.run(60.0);
        assert_eq!(sent(&air), before);
        air.offer(0, 100);
        air.run(2.0);
        assert_eq!(air.nodes[1].delivered.len(), 1);
    }
}
