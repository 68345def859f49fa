//! Stored recordings, which every later version must go on decoding.

use crate::common::run;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[test]
fn the_shipped_captures_give_their_message() {
    let message = std::fs::read(format!("{ROOT}/captures/message.txt")).unwrap();
    for arguments in [
        "fast-fading.sigmf-meta",
        "vehicular-16qam.sigmf-meta",
        "wide-64qam.sigmf-meta --profile wide",
        "narrow.sigmf-meta --profile narrow",
    ] {
        assert_eq!(
            run(format!("{ROOT}/captures"), &format!("rx {arguments}"), 0).0,
            message,
            "{arguments}"
        );
    }
}

/// `air_format.py` wrote this file from the specification, with none of our code.
#[test]
fn every_scheme_of_air_format_version_1_decodes() {
    let lengths = [238, 360, 542, 724, 1088, 1452, 1816];
    let expected: Vec<u8> = lengths
        .iter()
        .flat_map(|&length| (0..length).map(|index: usize| (index * index % 251) as u8))
        .collect();
    assert_eq!(run(format!("{ROOT}/tests/reference"), "rx air-format-v1.cs8", 0).0, expected);
}

/// As is this one, on the `dense` profile.
#[test]
fn air_format_version_2_decodes() {
    let payloads =
        [371, 951, 5906].map(|length| (0..length).map(|index: usize| (index * index % 251) as u8));
    let found = run(format!("{ROOT}/tests/reference"), "rx air-format-v2.cs8 --profile dense", 0).0;
    assert!(found.into_iter().eq(payloads.into_iter().flatten()));
}
