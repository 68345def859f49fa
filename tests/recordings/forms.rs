//! One signal, saved in every form, reads the same.

use std::path::PathBuf;

use otfs::Complex32;
use otfs::io::{CaptureReader, SampleSource};
use serde_json::json;

use crate::arrays::array_forms;
use crate::builders::*;

fn sigmf_forms(folder: &Folder, samples: &[Complex32]) -> Vec<PathBuf> {
    let wide = ["cf64", "cf32", "ci32", "cu32", "ci16", "cu16"];
    let datatypes = wide.iter().flat_map(|it| [format!("{it}_le"), format!("{it}_be")]);
    let save = |datatype: String| {
        folder.sigmf(&datatype, &metadata(&datatype), &encode(samples, &datatype))
    };
    let mut paths: Vec<_> = datatypes.chain(["ci8".into(), "cu8".into()]).map(save).collect();
    paths.extend(["ci8.sigmf-data", "ci8"].map(|name| folder.path(name)));

    let (data, text) = (encode(samples, "ci16_le"), format!("{:#}", metadata("ci16_le")));
    folder.write("LOUD.Sigmf-Data", &data);
    paths.push(folder.write("LOUD.SIGMF-META", &text));
    paths.push(folder.sigmf("bare", &json!({"global": {"core:datatype": "ci16_le"}}), &data));
    let quoted = json!({
        "global": {"core:datatype": "ci16_le", "core:sample_rate": " 3.84e6", "core:num_channels": "1"},
        "captures": [{"core:sample_start": "0", "core:frequency": "915000000"}],
    });
    paths.push(folder.sigmf("quoted", &quoted, &data));
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    let utf16 = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect();
    for (name, bytes) in [
        (
            "legacy",
            b"{\"global\": {\"core:datatype\": \"ci16\", \"core:description\": \"20 \xB0C\"}}"
                .to_vec(),
        ),
        ("bom", marked.clone().into()),
        ("le", utf16(u16::to_le_bytes)),
        ("be", utf16(u16::to_be_bytes)),
    ] {
        paths.push(folder.write(&format!("{name}.sigmf-data"), &data));
        folder.write(&format!("{name}.sigmf-meta"), Vec::<u8>::as_slice(&bytes));
    }
    for (index, stem) in ["x", "./a/b/x", &"long/".repeat(40)].iter().enumerate() {
        let (meta, dataset) = (format!("{stem}y.sigmf-meta"), format!("{stem}y.sigmf-data"));
        let members =
            [("._a.sigmf-meta", &b"junk"[..]), (&dataset, &data), (&meta, text.as_bytes())];
        paths.push(folder.write(&format!("archive{index}.SigMF"), archive(&members)));
    }
    paths
}

fn wav_forms(folder: &Folder, samples: &[Complex32]) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for (tag, bits, datatype) in [
        (1, 8, "cu8"),
        (1, 16, "ci16"),
        (1, 24, "ci24"),
        (1, 32, "ci32"),
        (3, 32, "cf32"),
        (3, 64, "cf64"),
    ] {
        let data = chunk(b"data", None, &encode(samples, datatype));
        files.extend(
            [false, true].map(|long| riff(b"RIFF", &[fmt(tag, 2, bits, long), data.clone()])),
        );
    }
    let (bytes, format) = (encode(samples, "ci16"), fmt(1, 2, 16, false));
    let data = |size| chunk(b"data", size, &bytes);
    let tags = chunk(b"LIST", None, &[0x7F; 9001]);
    files.push(riff(
        b"RIFF",
        &[tags.clone(), format.clone(), tags.clone(), data(None), tags.clone()],
    ));
    files.extend(
        [0, 400, 0x7FFF_FFFF, u32::MAX]
            .map(|size| riff(b"RIFF", &[format.clone(), data(Some(size))])),
    );
    let ds64 = chunk(b"ds64", None, &[0, bytes.len() as u64, 0, 0].map(u64::to_le_bytes).concat());
    files.push(riff(b"RF64", &[ds64, format, data(Some(u32::MAX)), tags]));
    let mut paths = vec![folder.write("wav-in-disguise.bin", &files[2])];
    paths.extend(files.iter().enumerate().map(|(n, file)| folder.write(&format!("{n}.WAV"), file)));
    paths
}

fn raw_forms(folder: &Folder, samples: &[Complex32]) -> Vec<PathBuf> {
    let names = [
        (
            "cf32",
            "x.cf32 x.f32 a-f9.150000e+08-s3.840000e+06-t20240102030405.cfile x.CFILE x.complex x.fc32 gqrx_20240102_030405_915000000_3840000_fc.raw",
        ),
        ("cf64", "x.cf64 x.fc64"),
        ("ci16", "x.cs16 x.s16 x.sc16 x.complex32s usrp_samples.dat"),
        ("cu16", "x.cu16 x.complex32u"),
        ("ci8", "x.CS8 x.s8 HackRF-20240102_030405-915MHz-3_84MSps-2MHz.complex16s"),
        ("cu8", "g001_915M_3840k.cu8 x.u8 x.data x.complex16u"),
    ];
    let mut paths = Vec::new();
    for (datatype, names) in names {
        // Each ends in a sample that was cut off.
        let bytes = [encode(samples, datatype), vec![1]].concat();
        paths.extend(names.split(' ').map(|name| folder.write(name, &bytes)));
    }
    let low: Vec<_> = samples.iter().map(|sample| sample / 16.0).collect();
    paths.push(folder.write("x.sc16q11", encode(&low, "ci16")));
    let line = |it: &Complex32| format!("{:.0}, {:.0}\r\n", it.re * 2048.0, it.im * 2048.0);
    paths.push(folder.write("x.csv", samples.iter().map(line).collect::<String>()));
    paths
}

/// Saves samples at [`RATE_HZ`] in every form that needs no flag to read.
pub fn every_form(folder: &Folder, samples: &[Complex32]) -> Vec<PathBuf> {
    [sigmf_forms, wav_forms, raw_forms, array_forms]
        .iter()
        .flat_map(|save| save(folder, samples))
        .collect()
}

#[test]
fn every_form_gives_the_same_samples_and_rate() {
    let (folder, samples) = (Folder::new(), signal(1000));
    for path in every_form(&folder, &samples) {
        let mut reader = CaptureReader::open(&path, &options()).unwrap();
        let content = drain(&mut reader, 333).unwrap();
        assert_eq!((content.samples.len(), content.gaps.len()), (1000, 0), "{path:?}");
        assert!(distance(&content.samples, &samples) < 1.5 / 128.0, "{path:?}");
        assert_eq!(reader.info().sample_rate_hz, RATE_HZ, "{path:?}");
        assert!(reader.info().length_samples.is_none_or(|length| length == 1000), "{path:?}");
    }
}

#[test]
fn flags_override_the_name_and_the_metadata() {
    let (folder, samples) = (Folder::new(), signal(100));
    let bytes = encode(&samples, "ci16_le");
    let mut options = options();
    (options.format, options.rate_hz) = (Some("CS16".parse().unwrap()), Some(5e6));
    let names = ["x.iq", "x_250k.cu8", "headless.wav", "orphan.sigmf-data"];
    let described = folder.sigmf("wrong", &metadata("cf32_le"), &bytes);
    for path in names.map(|name| folder.write(name, &bytes)).iter().chain([&described]) {
        let mut reader = CaptureReader::open(path, &options).unwrap();
        assert!(distance(&drain(&mut reader, 7).unwrap().samples, &samples) < 1e-4, "{path:?}");
        assert_eq!((reader.info().sample_rate_hz, reader.info().notes.len()), (5e6, 0));
    }
}

#[test]
fn an_assumed_rate_is_noted() {
    let folder = Folder::new();
    let reader = CaptureReader::open(folder.write("x.cs8", [1, 2]), &options()).unwrap();
    assert!(reader.info().notes[0].contains("assumed: 3.84 MS/s"));
}

#[test]
fn the_centre_frequency_comes_from_either_kind_of_auxi_chunk() {
    let binary = [&[1; 32][..], &433_920_000u32.to_le_bytes(), &[0; 32]].concat();
    let xml = r#"<?xml version="1.0"?><Definition RadioModel="x1" RadioCenterFreq="433920000"/>"#;
    let utf16: Vec<u8> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for body in [&binary, xml.as_bytes(), &utf16] {
        let chunks =
            [fmt(1, 2, 8, false), chunk(b"auxi", None, body), chunk(b"data", None, &[1; 2])];
        let folder = Folder::new();
        let reader = CaptureReader::open(folder.write("x.wav", riff(b"RIFF", &chunks)), &options());
        assert_eq!(reader.unwrap().info().centre_hz, Some(433.92e6));
    }
}
