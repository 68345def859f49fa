//! Packing, splitting and the queue.

use std::time::Duration;

use otfs::modem::PayloadKind;
use otfs::pipeline::{PayloadSource, Supply};
use otfs::transfer::{DatagramQueue, MAX_DATAGRAM_BYTES, Reassembler};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{FRAME_BYTES, header, pack, payloads, random_bytes, seeded, unpack};

fn datagrams() -> impl Strategy<Value = Vec<Vec<u8>>> {
    let length = prop_oneof![20 => 0..60usize, 20 => 0..2000usize, 1 => Just(MAX_DATAGRAM_BYTES)];
    vec((length, any::<u64>()).prop_map(|(length, seed)| random_bytes(length, seed)), 0..30)
}

/// For each datagram, the frames that hold a part of it, going by the records' types alone.
fn spans(frames: &[Vec<u8>]) -> Vec<Vec<usize>> {
    let mut spans = Vec::<Vec<usize>>::new();
    for (index, mut rest) in frames.iter().map(Vec::as_slice).enumerate() {
        while let [kind, high, low, after @ ..] = rest {
            match kind {
                3 => spans.last_mut().unwrap().push(index),
                _ => spans.push(vec![index]),
            }
            rest = &after[usize::from(*high) * 256 + usize::from(*low)..];
        }
    }
    spans
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn exactly_the_datagrams_that_no_lost_frame_touched_arrive(
        sent in datagrams(),
        frame_bytes in prop_oneof![10..60usize, Just(FRAME_BYTES), Just(65535)],
        loss in prop_oneof![Just(0u8), 0..30u8, any::<u8>()],
        first_sequence in prop_oneof![Just(0usize), 65_500..65_536usize],
        seed: u64,
    ) {
        let frames = pack(&sent, frame_bytes);
        let kept: Vec<bool> = random_bytes(frames.len(), seed).iter().map(|&it| it >= loss).collect();
        let spans = spans(&frames);
        prop_assert_eq!(spans.len(), sent.len());
        let whole = sent.iter().zip(spans).filter(|(_, span)| span.iter().all(|&it| kept[it]));
        let expected: Vec<_> = whole.map(|(datagram, _)| datagram.clone()).collect();
        let heard = (first_sequence..).zip(&frames).zip(&kept).filter(|it| *it.1).map(|it| it.0);
        prop_assert!(unpack(heard) == expected);
    }

    /// As after a loss of 65,536 frames, or a restart with the same stream identity.
    #[test]
    fn a_loss_that_the_sequence_numbers_hide_joins_no_strangers(
        length in 1..1500usize,
        picks in vec(any::<prop::sample::Index>(), 200),
    ) {
        let sent: Vec<_> = (0..12).map(|seed| random_bytes(length, seed)).collect();
        let frames = pack(&sent, FRAME_BYTES);
        let heard = unpack(picks.iter().map(|pick| pick.get(&frames)).enumerate());
        prop_assert!(heard.iter().all(|datagram| sent.contains(datagram)));
    }

    #[test]
    fn nonsense_does_not_disturb_what_follows(
        nonsense in vec(vec(prop_oneof![0..5u8, any::<u8>()], 0..40), 0..8),
        sent in datagrams(),
    ) {
        let frames = pack(&sent, FRAME_BYTES);
        prop_assert!(unpack(nonsense.iter().chain(&frames).enumerate()).ends_with(&sent));
    }
}

#[test]
fn frames_are_filled_by_small_and_large_datagrams_alike() {
    assert_eq!(pack(&vec![vec![7; 33]; 100], FRAME_BYTES).len(), 10);
    let frames = pack(&vec![vec![7; 1500]; 240], FRAME_BYTES).len();
    assert!((1000..1020).contains(&frames), "{frames}");
}

#[test]
fn a_full_queue_drops_and_counts_new_datagrams_until_it_has_room() {
    let (inlet, mut queue) = DatagramQueue::new(1000, Duration::ZERO);
    let accepted = (0..20).filter(|&index| inlet.push(&[index; 100])).count();
    assert_eq!((accepted, queue.counts().dropped, queue.counts().waiting), (10, 10, 10));
    let frames: Vec<_> = payloads(&mut queue, FRAME_BYTES).collect();
    assert_eq!(unpack(frames.iter().enumerate()), Vec::from_iter((0..10).map(|it| vec![it; 100])));
    assert!(!inlet.push(&[0; MAX_DATAGRAM_BYTES + 1]));
    assert_eq!((0..5000).filter(|_| inlet.push(&[])).count(), 334);
}

#[test]
fn a_lone_datagram_leaves_without_waiting_in_the_middle_of_a_burst() {
    let (inlet, mut queue) = DatagramQueue::new(1000, Duration::from_secs(3600));
    let mut next = || queue.next(&mut [0; FRAME_BYTES], Duration::ZERO).unwrap();
    assert_eq!(next(), Supply::Idle);
    inlet.push(b"ping");
    assert_eq!(next(), Supply::More(7));
    drop(inlet);
    assert_eq!(next(), Supply::Last(0));
}

#[test]
fn two_transmitters_that_take_turns_both_get_their_split_datagrams_through() {
    let sent = [random_bytes(1000, 1), random_bytes(1000, 2)];
    let frames = sent.each_ref().map(|it| pack(std::slice::from_ref(it), FRAME_BYTES));
    let (mut reassembler, mut arrived) = (Reassembler::default(), Vec::new());
    for sequence in 0..frames[0].len() {
        for (stream, frames) in (0..).zip(&frames) {
            let header = header(PayloadKind::Datagrams, stream, sequence);
            reassembler.accept(&header, &frames[sequence], |it| arrived.push(it.to_vec()));
        }
    }
    assert!(arrived == sent);
}
