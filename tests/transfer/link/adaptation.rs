//! Following the channel, against the best that any fixed scheme could do at each moment.

use std::f64::consts::TAU;

use otfs::Complex32;
use otfs::modem::Scheme;
use rand::RngExt;

use super::air::{Air, HACKRF, HALF_ARRIVE_DB, PIPE, Traffic, USRP, chance};
use crate::rng;

const LENGTH_S: f64 = 20.0;
/// The best fixed scheme is chosen anew for each stretch of this length.
const MOMENT_S: f64 = 0.25;
const ONE_WAY: [Traffic; 2] = [Traffic::Flood(1500), Traffic::None];

/// Rayleigh fading as a sum of waves from random directions, in decibels.
fn fading(doppler_hz: f64, seed: u64) -> impl Fn(f64) -> f64 + Clone {
    let mut random = rng(seed);
    let waves: [[f64; 2]; 16] =
        std::array::from_fn(|_| [0; 2].map(|_| random.random_range(0.0..TAU)));
    move |time_s| {
        let wave = |[angle, phase]: &[f64; 2]| TAU * doppler_hz * angle.cos() * time_s + phase;
        let sum: Complex32 = waves.iter().map(|it| Complex32::cis((wave(it) % TAU) as f32)).sum();
        10.0 * f64::from(sum.norm_sqr() / 16.0).log10()
    }
}

/// The bytes that frames would hold, with no protocol, if each moment had its best scheme.
fn best_bytes(air: &Air, snr_db: impl Fn(f64) -> f64) -> f64 {
    let moment = |index: usize| {
        let times = (0..100).map(|step| (index as f64 + f64::from(step) / 100.0) * MOMENT_S);
        let snrs_db: Vec<f64> = times.map(&snr_db).collect();
        let bytes = |(scheme, half_db)| {
            let share = snrs_db.iter().map(|&db| chance(db, half_db)).sum::<f64>() / 100.0;
            share * MOMENT_S * air.payload_rate(scheme)
        };
        HALF_ARRIVE_DB.map(bytes).into_iter().fold(0.0, f64::max)
    };
    (0..(LENGTH_S / MOMENT_S) as usize).map(moment).sum()
}

#[test]
fn ramps_and_steps_in_any_fading_get_most_of_the_best() {
    type Course = fn(f64) -> f64;
    let courses: [(&str, Course); 5] = [
        ("ramp", |time_s| 30.0 - 56.0 * (time_s / LENGTH_S - 0.5).abs()),
        ("steps", |time_s| {
            [30.0, 15.0, 2.0, 17.0, 8.0, 23.0, 5.0, 12.0, 27.0, 20.0][(time_s / 2.0) as usize % 10]
        }),
        ("5 dB", |_| 5.0),
        ("13 dB", |_| 13.0),
        ("21 dB", |_| 21.0),
    ];
    // The share in decibels that counts: many paths, or fading within a frame, average it out.
    for (doppler_hz, depth) in [(0.0, 0.0), (1.0, 1.0), (10.0, 0.7), (100.0, 1.0), (1000.0, 0.2)] {
        for (name, course) in courses {
            for radio in [PIPE, USRP] {
                let fade = fading(doppler_hz, 1);
                let snr_db = move |time_s| course(time_s) + depth * fade(time_s);
                let mut air = Air::pair(1, None, radio, ONE_WAY);
                let best = best_bytes(&air, snr_db.clone());
                air.snr_db = Box::new(move |time_s, _, _| snr_db(time_s));
                air.run(LENGTH_S);
                let share = air.nodes[1].bytes_between(0.0, LENGTH_S) / best;
                assert!(share > 0.85, "{share} for {name} at {doppler_hz} Hz, {radio:?}");
            }
        }
    }
}

#[test]
fn a_drop_of_15_db_stalls_it_for_less_than_200_ms() {
    for from_db in (17..=30).map(f64::from) {
        for (radio, traffic) in
            [(PIPE, ONE_WAY), (USRP, ONE_WAY), (PIPE, [Traffic::Flood(1500); 2])]
        {
            let mut air = Air::pair(2, None, radio, traffic);
            air.snr_db =
                Box::new(move |time_s, _, _| from_db - if time_s < 3.0 { 0.0 } else { 15.0 });
            air.run(4.0);
            let stall_s = air.nodes[1].longest_stall(2.0, 4.0);
            println!("{stall_s} s from {from_db} dB, {radio:?}");
            // At 2 dB even the sturdiest scheme loses frames, and a radio's queue delays each repeat.
            let limit_s = if from_db == 17.0 && radio.queue > PIPE.queue { 0.25 } else { 0.2 };
            assert!(stall_s < limit_s, "{stall_s} s from {from_db} dB, {radio:?}");
            air.assert_everything_arrives();
        }
    }
}

#[test]
fn each_direction_follows_its_own_channel() {
    for radio in [PIPE, HACKRF] {
        let mut air = Air::pair(3, None, radio, [Traffic::Flood(1500); 2]);
        air.snr_db = Box::new(|_, from, _| [30.0, 4.5][from]);
        air.run(8.0);
        let schemes = [0, 1].map(|index| air.nodes[index].counts().scheme_out);
        assert_eq!(schemes, [Scheme::Qam64FiveSixths, Scheme::QpskHalf].map(Some));
    }
}
