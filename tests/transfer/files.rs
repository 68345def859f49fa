//! The fountain code under loss, and what may and may not happen to the folder.

use std::io::Write;
use std::time::Duration;

use otfs::pipeline::PayloadSource;
use otfs::transfer::{FileEvent, FileReceiver, FileSender, Repair};
use proptest::prelude::{any, prop_assert, prop_assert_eq, prop_oneof, proptest};
use rand::seq::SliceRandom;

use crate::{FRAME_BYTES, Inbox, file_frames, payloads, random_bytes, rng, seeded, sender};

/// Symbols of two bytes, with which 40 kB make three blocks.
const TINY_FRAME: usize = 18;

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn under_any_loss_order_and_repetition_a_file_arrives_exact_or_not_at_all(
        length in prop_oneof![0..3usize, 0..6000usize],
        frame_bytes in prop_oneof![38..60usize, 200..2000usize],
        name in "[a-z]{1,255}",
        (percent, loss, seed) in (0..200u8, 0..200u8, any::<u64>()),
    ) {
        let content = random_bytes(length, seed);
        let mut frames = file_frames(&content, &name, frame_bytes, percent.into());
        let mut draws = random_bytes(frames.len(), !seed).into_iter();
        frames.retain(|_| draws.next().unwrap() >= loss);
        let (heard, needed) = (frames.len(), (35 + name.len() + length).div_ceil(frame_bytes - 16));
        frames.extend_from_within(..heard / 2);
        frames.shuffle(&mut rng(seed));
        let mut inbox = Inbox::new();
        let events = inbox.hear(&frames);
        let lacking: u64 = inbox.receiver.unfinished().map(|file| file.frames_lacking).sum();
        if events.is_empty() {
            prop_assert!(inbox.files().is_empty() && heard < needed + 2);
            prop_assert!(heard == 0 || lacking as usize == needed.saturating_sub(heard).max(1));
        } else {
            prop_assert!(inbox.holds_only(&name, &content));
            prop_assert_eq!((events.len(), lacking), (1, 0));
        }
    }

    #[test]
    fn a_wrong_byte_anywhere_in_a_payload_never_yields_a_wrong_file(
        (frame, byte, change) in (0..12usize, prop_oneof![0..16usize, 0..100usize], 1..=255u8),
        kept in 8..=16usize,
    ) {
        let content = random_bytes(600, 1);
        let mut frames = file_frames(&content, "a", 100, 100.0);
        frames[frame][byte] ^= change;
        let mut inbox = Inbox::new();
        inbox.hear(&frames[16 - kept..]);
        prop_assert!(inbox.files().is_empty() || inbox.holds_only("a", &content));
    }

    #[test]
    fn nonsense_stores_nothing_and_does_not_disturb_a_file(
        nonsense in proptest::collection::vec(
            proptest::collection::vec(prop_oneof![6 => 0..1u8, 2 => 1..2u8, 1 => any::<u8>()], 0..24),
            0..200,
        ),
    ) {
        let mut inbox = Inbox::new();
        inbox.hear(nonsense.iter().map(|bytes| [&[1], &bytes[..]].concat()).chain(nonsense.clone()));
        inbox.hear(file_frames(b"hello", "a", 38, 0.0));
        prop_assert!(inbox.holds_only("a", b"hello") && inbox.receiver.unfinished().count() <= 16);
    }
}

#[test]
fn half_as_much_repair_makes_up_for_any_fifth_of_a_small_file() {
    for length in [0, 300, 1000, 4000] {
        let content = random_bytes(length, 2);
        let frames = file_frames(&content, "a", FRAME_BYTES, 50.0);
        // The cut damages a frame at each of its ends.
        let lost = frames.len() / 5 + 2;
        for start in 0..=frames.len() - lost {
            let mut inbox = Inbox::new();
            inbox.hear(frames[..start].iter().chain(&frames[start + lost..]));
            assert!(inbox.holds_only("a", &content), "{length} bytes, cut at {start}");
        }
    }
}

#[test]
fn blocks_share_a_long_loss_and_one_that_recurs() {
    let content = random_bytes(40_001, 3);
    let frames = file_frames(&content, "a", TINY_FRAME, 60.0);
    let tenth = frames.len() / 10;
    let losses: [&dyn Fn(usize) -> bool; 3] =
        [&|it| it < 3 * tenth, &|it| (4 * tenth..7 * tenth).contains(&it), &|it| it % 3 == 0];
    for (case, lost) in losses.iter().enumerate() {
        let mut inbox = Inbox::new();
        inbox.hear(frames.iter().enumerate().filter(|it| !lost(it.0)).map(|it| it.1));
        assert!(inbox.holds_only("a", &content), "case {case}");
    }
}

#[test]
fn a_receiver_that_joins_an_endless_sender_late_needs_hardly_more_than_the_file() {
    for (length, frame_bytes) in [(5000, FRAME_BYTES), (20_001, TINY_FRAME), (100_000, 65_535)] {
        let content = random_bytes(length, 4);
        let mut sender = sender(&content, "a", frame_bytes, Repair::Forever);
        let needed = sender.source_frames() as usize;
        let mut inbox = Inbox::new();
        inbox.hear(payloads(&mut sender, frame_bytes).skip(needed + 77).take(needed + 6));
        assert!(inbox.holds_only("a", &content), "{length}");
    }
}

#[test]
fn a_set_of_symbols_that_cannot_be_solved_waits_for_one_more() {
    let content = random_bytes(150, 5);
    let frames: Vec<_> =
        payloads(&mut sender(&content, "a", 38, Repair::Forever), 38).take(2000).collect();
    let unlucky =
        frames.windows(10).find(|frames| Inbox::new().hear(&frames[..9]).is_empty()).unwrap();
    let mut inbox = Inbox::new();
    inbox.hear(&unlucky[..9]);
    assert_eq!(inbox.receiver.unfinished().next().unwrap().frames_lacking, 1);
    inbox.hear(&unlucky[9..]);
    assert!(inbox.holds_only("a", &content));
}

#[test]
fn two_sendings_of_a_file_add_up_and_a_third_changes_nothing() {
    let content = random_bytes(3000, 6);
    let sending = || file_frames(&content, "a.txt", FRAME_BYTES, 0.0);
    let mut inbox = Inbox::new();
    assert_eq!(inbox.hear(&sending()[..5]), []);
    assert_eq!(inbox.receiver.unfinished().next().unwrap().name.unwrap(), "a.txt");
    assert!(matches!(
        inbox.hear(&sending()[5..])[..],
        [FileEvent::Stored { already_there: false, .. }]
    ));
    assert!(matches!(inbox.hear(sending())[..], [FileEvent::Stored { already_there: true, .. }]));
    inbox.hear(&sending()[..2]);
    assert!(inbox.holds_only("a.txt", &content) && inbox.receiver.unfinished().count() == 0);
}

#[test]
fn the_seventeenth_unfinished_file_displaces_the_one_heard_longest_ago() {
    let files: Vec<_> =
        (0..17).map(|it| file_frames(&[it; 500], &it.to_string(), FRAME_BYTES, 0.0)).collect();
    let mut inbox = Inbox::new();
    let events = inbox.hear(files.iter().map(|frames| &frames[0]));
    assert!(matches!(&events[..], [FileEvent::Abandoned(file)] if file.name == Some("0".into())));
    inbox.hear(files[1..].iter().map(|frames| &frames[1]));
    assert_eq!(inbox.files().len(), 16);
}

#[cfg(unix)]
#[test]
fn no_name_replaces_a_file_follows_a_link_or_leaves_the_folder() {
    let (mut inbox, outside) = (Inbox::new(), tempfile::tempdir().unwrap());
    let (inside, target) = (inbox.folder.path().to_owned(), outside.path().join("target"));
    let long = "x".repeat(255);
    std::fs::write(inside.join("a.txt"), "old").unwrap();
    std::fs::write(inside.join(&long), "old").unwrap();
    std::fs::create_dir(inside.join("folder")).unwrap();
    std::os::unix::fs::symlink(&target, inside.join("link")).unwrap();
    let climbing = format!("../{}/up", outside.path().file_name().unwrap().display());
    for name in ["a.txt", &long, "folder", "link", target.to_str().unwrap(), &climbing] {
        inbox.hear(file_frames(b"new", name, 38, 0.0));
    }
    let named = |content: &[u8]| {
        inbox.files().into_iter().filter(|it| it.1 == content).map(|it| it.0).collect::<Vec<_>>()
    };
    assert_eq!(named(b"old"), ["a.txt", &long]);
    assert_eq!(
        named(b"new"),
        ["a-1.txt", "folder-1", "link-1", "target", "up", &format!("{}-1", &long[2..])]
    );
    assert_eq!(crate::files_in(outside.path()), []);
}

#[test]
fn a_size_past_the_limit_is_refused_once_by_its_first_frame() {
    let mut inbox = Inbox::new();
    let mut huge = file_frames(b"", "a", FRAME_BYTES, 100.0);
    huge.iter_mut().for_each(|frame| frame[5..10].fill(0xFF));
    let refusal = "its 1099511627775 bytes are over the limit of 4294967296";
    assert_eq!(inbox.hear(huge), [FileEvent::Refused(refusal.into())]);
    inbox.receiver = FileReceiver::new(inbox.folder.path(), 1000).unwrap();
    inbox.hear(file_frames(&[1; 1001], "over", FRAME_BYTES, 0.0));
    inbox.hear(file_frames(&[1; 1000], "within", FRAME_BYTES, 0.0));
    assert!(inbox.holds_only("within", &[1; 1000]) && inbox.receiver.unfinished().count() == 0);
}

#[test]
fn a_file_that_changes_while_it_is_sent_is_an_error() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(b"first").unwrap();
    let mut sender =
        FileSender::new(file.reopen().unwrap(), "log", 100, Repair::Percent(0.0)).unwrap();
    file.write_all(b" and more").unwrap();
    let error = sender.next(&mut [0; 100], Duration::ZERO).unwrap_err();
    assert!(error.to_string().contains("log changed while"), "{error}");
}
