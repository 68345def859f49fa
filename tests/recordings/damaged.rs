//! Files that cannot be used get a message that names the cause, and none causes a panic.

use std::path::Path;

use otfs::io::{CaptureReader, Conversion, Downconverter, Radio};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::arrays::{gzip, mat, npy, sdriq, variable, zstd};
use crate::builders::*;

fn read_for_the_modem(path: &Path) -> otfs::Result<Content> {
    let reader = Box::new(CaptureReader::open(path, &options())?);
    drain(&mut Downconverter::new(reader, &Conversion::new(RATE_HZ, 2.688e6))?, 333)
}

#[test]
fn each_unusable_file_gets_its_cause() {
    let folder = Folder::new();
    let with = |key: &str, value: serde_json::Value| {
        let mut metadata = metadata("ci8");
        metadata["global"][key] = value.clone();
        folder.sigmf(&format!("{}{value}", &key[5..]).replace('"', ""), &metadata, &[1; 64])
    };
    let wav =
        |name, format| folder.write(name, riff(b"RIFF", &[format, chunk(b"data", None, &[1; 8])]));
    let huge = folder.sigmf("huge", &metadata("ci8"), &[1; 2]);
    std::fs::File::options().write(true).open(&huge).unwrap().set_len(65 << 20).unwrap();
    let noise = encode(&signal(5000), "ci8");
    let mut wrong_checksum = zstd(&noise);
    *wrong_checksum.last_mut().unwrap() ^= 1;
    let real = [variable("audio", [9, 1], &[vec![0.0; 9]])];
    for (path, cause) in [
        (folder.path("absent.cf32"), "absent.cf32: No such file"),
        (folder.path(""), "name a file"),
        (folder.write("empty.cs8", []), "empty"),
        (folder.write("part.cf32", [1; 7]), "empty"),
        (folder.write("x.bin", [1; 8]), "give the format setting"),
        (folder.write("x.cs8.xz", b"\xFD7zXZ\0"), "compressed"),
        (folder.write("x.cs8.gz", &gzip(&noise)[..500]), "gzip data is damaged or cut short"),
        (folder.write("x.cs8.zst", &zstd(&noise)[..500]), "zstd data is damaged or cut short"),
        (folder.write("sum.cs8.zst", wrong_checksum), "zstd data is damaged"),
        (folder.write("vast.cs8.zst", b"\x28\xB5\x2F\xFD\0\xA0\0\0\0"), "limit of 128 MiB"),
        (folder.write("raw.npy", [1; 64]), "no .npy header"),
        (folder.write("vast.npy", b"\x93NUMPY\x02\0\xFF\xFF\xFF\xFF"), "limit of 64 KiB"),
        (folder.write("cut.npy", npy("'<c8'", false, "99,", &[0; 80])), "ends before"),
        (folder.write("real.npy", npy("'<f4'", false, "20,", &[0; 80])), "real-valued"),
        (folder.write("grid.npy", npy("'|i1'", false, "9, 9", &[0; 81])), "shape (9,9)"),
        (folder.write("pickle.npy", npy("'|O'", false, "9,", &[0; 80])), "holds no samples"),
        (folder.write("new.mat", [&mat(&[], false)[..124], b"\0\x02IM"].concat()), "-v7"),
        (folder.write("real.mat", mat(&real, true)), "numeric variables (audio)"),
        (folder.write("cut.mat", &mat(&real, false)[..200]), "ends before"),
        (folder.write("many.mat", mat(&vec![real[0].clone(); 5000], false)), "over 4096"),
        (folder.write("x.sdriq", [1; 64]), "header is damaged"),
        (folder.write("g001_433.92M_250k.cu8", [1; 8]), "250 kS/s is too low"),
        (folder.write("x.csv", "1, 2\n3; 4\n"), "line 2"),
        (folder.write("raw.wav", [1; 64]), "no WAV header"),
        (folder.write("cut.wav", b"RIFF\0\0\0\0WAVEfm"), "ends before"),
        (wav("mono.wav", fmt(1, 1, 16, false)), "real-valued"),
        (wav("law.wav", fmt(7, 2, 8, false)), "encoding 7"),
        (wav("vast.wav", chunk(b"LIST", Some(1 << 30), &[])), "16 MiB"),
        (folder.write("junk.sigmf", [1; 2000]), "tar archive"),
        (folder.write("lone.sigmf-data", [1; 8]), "lone.sigmf-meta is missing"),
        (folder.write("widow.sigmf-meta", metadata("ci8").to_string()), "widow.sigmf-data"),
        (folder.write("cut.sigmf-meta", "{\"global\": {"), "not valid SigMF"),
        (folder.write("deep.sigmf-meta", "[".repeat(99_999)), "not valid SigMF"),
        (
            folder.sigmf("typo", &json!({"global": {"core:datatyp": "ci8"}}), &[1; 2]),
            "\"core:datatyp\"",
        ),
        (huge, "limit of 64 MiB"),
        (with("core:datatype", json!("rf32_le")), "real-valued"),
        (with("core:datatype", json!("cs8")), "ci8"),
        (with("core:sample_rate", json!(640e3)), "640 kS/s is too low"),
        (with("core:sample_rate", json!(1e300)), "over the limit"),
        (with("core:sample_rate", json!(-1)), "sample rate of -1"),
        (with("core:sample_rate", json!("fast")), "such as 3840000"),
        (with("core:num_channels", json!(0)), "core:num_channels"),
        (with("core:metadata_only", json!(true)), "no samples"),
    ] {
        let error = read_for_the_modem(&path).unwrap_err();
        assert!(error.to_string().contains(cause), "{path:?}: {error}");
        assert!(!matches!(error, otfs::Error::Setting(_)), "{path:?}");
    }
}

/// Places and new values of bytes, and where to cut the file.
type Damage = (Vec<(prop::sample::Index, u8)>, Option<prop::sample::Index>);

fn damage() -> impl Strategy<Value = Damage> {
    let byte = prop_oneof![any::<u8>(), Just(0), Just(255), b'0'..=b'9'];
    (
        prop::collection::vec((any::<prop::sample::Index>(), byte), 0..4),
        any::<Option<prop::sample::Index>>(),
    )
}

fn count() -> impl Strategy<Value = u64> {
    prop_oneof![4 => 0..40u64, 1 => any::<u64>(), 1 => Just(u64::MAX)]
}

fn damaged(mut bytes: Vec<u8>, (changes, cut): Damage) -> Vec<u8> {
    changes.iter().for_each(|(place, value)| *place.get_mut(&mut bytes) = *value);
    bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
    bytes
}

/// Whatever opens gives no more samples than fit its bytes, and only finite ones.
fn check(path: &Path, most_samples: usize) {
    let samples = read(path).unwrap_or_default().samples;
    assert!(samples.len() <= most_samples && samples.iter().all(|sample| sample.is_finite()));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_wav_is_read_or_refused(damage in damage()) {
        let chunks = [chunk(b"ds64", None, &[0; 28]), fmt(3, 2, 32, true), chunk(b"data", None, &[0xFF; 16])];
        check(&Folder::new().write("x.wav", damaged(riff(b"RF64", &chunks), damage)), 8);
    }

    #[test]
    fn damaged_sigmf_is_read_or_refused(damage in damage()) {
        let (folder, text) = (Folder::new(), metadata("ci16_le").to_string());
        folder.write("x.sigmf-data", [1; 64]);
        check(&folder.write("x.sigmf-meta", damaged(text.clone().into(), damage.clone())), 16);
        let packed = archive(&[("x.sigmf-meta", text.as_bytes()), ("x.sigmf-data", &[1; 64])]);
        check(&folder.write("x.sigmf", damaged(packed, damage)), 16);
    }

    #[test]
    fn any_captures_stay_within_the_data(
        captures in prop::collection::vec((count(), count(), count()), 0..5),
        (offset, trailing) in (count(), count()),
    ) {
        let mut metadata = metadata("ci8");
        metadata["global"]["core:offset"] = offset.into();
        metadata["global"]["core:trailing_bytes"] = trailing.into();
        let capture = |(start, header, index)| json!({
            "core:sample_start": start, "core:header_bytes": header, "core:global_index": index,
        });
        metadata["captures"] = captures.into_iter().map(capture).collect();
        check(&Folder::new().sigmf("x", &metadata, &[1; 128]), 64);
    }

    #[test]
    fn a_damaged_csv_is_read_or_refused(damage in damage()) {
        check(&Folder::new().write("x.csv", damaged("12, -7\n1e38,3\n".into(), damage)), 3);
    }

    #[test]
    fn a_damaged_array_or_packed_file_is_read_or_refused(damage in damage()) {
        let (folder, complex) = (Folder::new(), [variable("y", [4, 1], &[vec![0.5; 4], vec![2.0; 4]])]);
        for (name, bytes) in [
            ("x.npy", npy("'<f4'", false, "2, 4", &[1; 32])),
            ("x.mat", mat(&complex, false)),
            ("z.mat", mat(&complex, true)),
            ("x.sdriq", sdriq(24, &[1; 32])),
        ] {
            check(&folder.write(name, damaged(bytes, damage.clone())), 32);
        }
        for packed in [gzip(&[1; 64]), zstd(&[1; 64])] {
            check(&folder.write("x.cf32", damaged(packed, damage.clone())), 1 << 20);
        }
    }

    #[test]
    fn a_rate_and_a_frequency_in_a_name_come_back(khz in 1..99_999u32, mhz in 1..6000u32, title in "[a-z]{1,9}") {
        let folder = Folder::new();
        for name in [format!("{title}_{mhz}M_{khz}k.cu8"), format!("{title}-{mhz}MHz-{khz}KSps-1MHz.cs8")] {
            let reader = CaptureReader::open(folder.write(&name, [1; 2]), &options()).unwrap();
            let info = otfs::io::SampleSource::info(&reader);
            assert_eq!((info.sample_rate_hz, info.centre_hz), (f64::from(khz) * 1e3, Some(f64::from(mhz) * 1e6)));
        }
    }

    #[test]
    fn a_damaged_radio_config_loads_or_is_named(damage in damage()) {
        let text = Radio::built_in_toml("hackrf").unwrap();
        if let Err(error) = Radio::load(Folder::new().write("mine.toml", damaged(text.into(), damage))) {
            assert!(error.to_string().contains("mine.toml"), "{error}");
        }
    }
}

#[test]
fn every_radio_config_is_built_in_and_loads_as_windows_saves_it() {
    let folder = Folder::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/hw-configs")).unwrap() {
        let name = entry.unwrap().path().file_stem().unwrap().to_str().unwrap().to_owned();
        let text =
            format!("\u{FEFF}{}", Radio::built_in_toml(&name).unwrap().replace('\n', "\r\n"));
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let config =
            |radio: Radio| format!("{radio:?}").split_once("config:").unwrap().1.to_owned();
        let legacy = [b"# 20 \xB0C\n", &text.as_bytes()[3..]].concat();
        for bytes in [text.as_bytes(), &utf16, &legacy] {
            let saved = Radio::load(folder.write("mine.toml", bytes)).unwrap();
            assert_eq!(config(saved), config(Radio::load(&name).unwrap()));
        }
    }
}
