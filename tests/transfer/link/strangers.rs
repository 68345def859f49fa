//! Frames come from anyone in range.

use std::time::Duration;

use otfs::link::{Heard, Station};
use otfs::modem::{Header, PayloadKind, Scheme};
use rand::RngExt;

use super::air::{Air, HACKRF, PIPE, Traffic, settings};
use crate::rng;

const FIXED: Option<Scheme> = Some(Scheme::QpskHalf);

#[test]
fn a_third_station_cannot_break_into_a_link() {
    for (radio, least_share) in [(PIPE, 0.9), (HACKRF, 0.5)] {
        for seed in 0..8 {
            let traffic = [Traffic::Flood(1500), Traffic::None][seed as usize % 2];
            println!("{radio:?}, seed {seed}");
            let mut air = Air::pair(seed, FIXED, radio, [traffic, Traffic::None]);
            air.run(3.0);
            air.add(settings(FIXED, radio), radio, Traffic::Flood(100));
            air.run(20.0);
            assert!(air.nodes[2].delivered.is_empty() && air.senders_to(0).is_empty());
            assert!(!air.senders_to(1).contains(&2), "{radio:?}");
            if matches!(traffic, Traffic::Flood(_)) {
                let share =
                    air.nodes[1].bytes_between(3.0, 23.0) / air.payload_rate(Scheme::QpskHalf);
                assert!(share / 20.0 > least_share, "{share} with {radio:?}");
            }
            air.assert_everything_arrives();
        }
    }
}

#[test]
fn stations_of_different_names_never_pair() {
    let (mut air, mut other) = (Air::new(2), settings(FIXED, PIPE));
    air.add(other.clone(), PIPE, Traffic::Flood(100));
    other.name = "other".into();
    air.add(other, PIPE, Traffic::Flood(100));
    air.run(2.0);
    assert!(
        air.nodes.iter().map(|it| it.counts()).all(|it| it.pairings == 0 && it.other_names > 0)
    );
}

#[test]
fn a_flood_of_calls_gets_few_answers() {
    let settings = settings(FIXED, PIPE);
    let (mut station, mut payload) = (Station::new(&settings, 0).unwrap(), Vec::new());
    let header = Station::new(&settings, 1).unwrap().next_frame(Duration::ZERO, &mut payload);
    let (mut call, mut random) = (payload.clone(), rng(3));
    for tick in 0..4000 {
        // The caller's identity, after the tag, a Poll and the Greeting's prefix.
        random.fill(&mut call[10..14]);
        let now = tick * settings.frame_duration();
        station.hear(now, Heard { header, payload: Some(&call), snr_db: 20.0 }, |_| panic!());
        station.next_frame(now, &mut payload);
    }
    assert!((50..100).contains(&station.counts().frames_sent), "{:?}", station.counts());
}

/// The damage is done after the modem's CRC, as only a hostile sender could do it.
#[test]
fn frames_with_the_partners_tag_and_any_content_deliver_nothing_false() {
    for (seed, radio) in [PIPE, HACKRF].into_iter().enumerate() {
        let (settings, mut random) = (settings(None, radio), rng(seed as u64));
        let mut stations = [1, 2].map(|seed| Station::new(&settings, seed).unwrap());
        let (mut payload, mut delivered) = (Vec::new(), 0);
        for tick in 0..200_000 {
            let (now, from) = (tick * settings.frame_duration() / 2, tick as usize % 2);
            stations[from].offer(now, &[7; 300]);
            let Some(header) = stations[from].next_frame(now, &mut payload) else {
                stations[from].burst_ended(now);
                continue;
            };
            assert!(
                payload.len() <= settings.schemes().find(|it| it.0 == header.scheme).unwrap().1
            );
            let (mut header, mut snr_db) = (Header::clone(&header), 15.0);
            let place = random.random_range(4..payload.len().clamp(5, 40)).min(payload.len() - 1);
            match random.random_range(0..200) {
                0 => payload[place] = random.random(),
                1 => payload.truncate(place),
                2 => header.sequence = random.random(),
                3 => header.kind = PayloadKind::Ip,
                4 => snr_db = f32::from_bits(random.random()),
                5 => {
                    let length = random.random_range(0..30);
                    payload.extend([random.random_range(0..8), 0, length]);
                    payload.extend((0..length).map(|_| random.random::<u8>()));
                }
                _ => {}
            }
            let heard = Heard { header: Some(header), payload: Some(&payload), snr_db };
            stations[1 - from].hear(now, heard, |packet| {
                assert_eq!(packet, [7; 300]);
                delivered += 1;
            });
        }
        assert!(delivered > 1000, "{delivered}");
    }
}
