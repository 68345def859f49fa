//! One frequency, used in turns.

use otfs::modem::Scheme;

use super::air::{Air, HACKRF, QUICK, Traffic, settings};

const FIXED: Option<Scheme> = Some(Scheme::QpskHalf);

#[test]
fn a_one_way_transfer_has_most_of_the_air() {
    for radio in [HACKRF, QUICK] {
        let mut air = Air::pair(1, FIXED, radio, [Traffic::Flood(1500), Traffic::None]);
        air.run(23.0);
        let share =
            air.nodes[1].bytes_between(3.0, 23.0) / 20.0 / air.payload_rate(Scheme::QpskHalf);
        assert!(share > 0.68, "{share} with {radio:?}");
    }
}

#[test]
fn two_busy_ends_share_the_air_evenly_even_on_unlike_radios() {
    for (radios, loss) in [([HACKRF, HACKRF], 0.0), ([HACKRF, QUICK], 0.0), ([HACKRF, HACKRF], 0.3)]
    {
        let mut air = Air::new(2);
        radios.into_iter().for_each(|it| air.add(settings(FIXED, it), it, Traffic::Flood(1500)));
        air.loss = loss;
        air.run(33.0);
        let arriving = 30.0 * (1.0 - loss) * air.payload_rate(Scheme::QpskHalf);
        for node in &air.nodes {
            let share = node.bytes_between(3.0, 33.0) / arriving;
            assert!(share > 0.36, "{share} with {radios:?} at a loss of {loss}");
        }
    }
}

#[test]
fn an_idle_link_answers_within_half_a_second() {
    let mut air = Air::pair(3, FIXED, HACKRF, [Traffic::None, Traffic::Echo]);
    air.run(3.0);
    for count in 1..=20 {
        air.offer(0, 84);
        air.run(0.25);
        assert_eq!(air.nodes[0].delivered.len(), count);
        air.run(0.75);
    }
}

#[test]
fn ends_that_start_at_the_same_moment_recover_from_the_collision() {
    for seed in 0..20 {
        let mut air = Air::pair(seed, FIXED, HACKRF, [Traffic::None; 2]);
        air.run(4.0);
        let before = air.collisions;
        (0..2).for_each(|index| air.offer(index, 1000));
        air.run(2.0);
        assert!(air.collisions > before);
        assert!(air.nodes.iter().all(|node| node.delivered.len() == 1), "seed {seed}");
    }
}

#[test]
fn nobody_starts_while_another_link_is_heard() {
    let mut air = Air::pair(4, FIXED, HACKRF, [Traffic::None; 2]);
    air.run(3.0);
    let mut other = settings(FIXED, HACKRF);
    other.name = "other".into();
    air.add(other.clone(), HACKRF, Traffic::Flood(1500));
    air.add(other, HACKRF, Traffic::None);
    air.run(3.0);
    let before = air.collisions;
    air.offer(0, 100);
    air.run(1.0);
    assert_eq!(air.collisions, before);
    air.assert_everything_arrives();
    assert_eq!(air.senders_to(3), [2]);
}
