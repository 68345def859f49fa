//! What we write, and what we refuse to write over.

use otfs::io::{
    Annotation, CaptureReader, CaptureWriter, SampleSink, SampleSource, WriteOptions,
    refuse_overwrite,
};

use crate::builders::*;
use crate::common;

#[test]
fn each_container_reads_back_while_it_is_written_and_after() {
    let (folder, samples) = (Folder::new(), signal(1001));
    for name in ["x.sigmf-meta", "x.sigmf", "x.wav", "x.cs16"] {
        for format in
            ["cf32", "cs16", "cu8"].into_iter().filter(|it| *it == "cs16" || name != "x.cs16")
        {
            let mut settings = WriteOptions::new(RATE_HZ);
            settings.format = Some(format.parse().unwrap());
            let mut writer = CaptureWriter::create(folder.path(name), &settings).unwrap();
            writer.write(&samples).unwrap();
            let unfinished = read(&folder.path(name)).unwrap();
            writer.finish().unwrap();
            assert_eq!(unfinished, read(&folder.path(name)).unwrap());
            assert!(distance(&unfinished.samples, &samples) < 1.0 / 128.0, "{name} {format}");
        }
    }
    assert_eq!(folder.read("x.cs16"), encode(&samples, "ci16_le"));
}

#[test]
fn gaps_the_centre_and_any_text_survive_in_sigmf() {
    let (folder, text) = (Folder::new(), "\"quoted\" \\ <b>\n\u{1b}é");
    let mut settings = WriteOptions::new(RATE_HZ);
    (settings.centre_hz, settings.description) = (Some(915e6), text.into());
    for name in ["x.sigmf-data", "x.sigmf"] {
        let mut writer = CaptureWriter::create(folder.path(name), &settings).unwrap();
        for gaps in [&[Some(7)][..], &[None], &[Some(1), Some(2)], &[]] {
            writer.write(&signal(10)).unwrap();
            gaps.iter().for_each(|&lost| writer.mark_gap(lost).unwrap());
        }
        writer.annotate(Annotation { start_sample: 0, sample_count: 5, label: text }).unwrap();
        drop(writer);
        let mut reader = CaptureReader::open(folder.path(name), &options()).unwrap();
        assert_eq!(
            drain(&mut reader, 99).unwrap().gaps,
            [(10, Some(7)), (20, None), (30, Some(3))]
        );
        assert_eq!((reader.info().centre_hz, reader.info().notes.len()), (Some(915e6), 0));
    }
    let metadata: serde_json::Value = serde_json::from_slice(&folder.read("x.sigmf-meta")).unwrap();
    assert_eq!(metadata["global"]["core:description"], text);
    assert_eq!(metadata["annotations"][0]["core:label"], text);
}

#[test]
fn settings_that_cannot_work_leave_an_existing_file_alone() {
    let folder = Folder::new();
    for (name, flags) in
        [("x.bin", ""), ("x.wav", "--format cs8"), ("x.cs8", "--rate 1M"), ("x.cs8", "--offset 1M")]
    {
        folder.write(name, "precious");
        common::run(folder.path(""), &format!("tone --out {name} {flags}"), 2);
        assert_eq!(folder.read(name), b"precious");
    }
}

#[cfg(unix)]
#[test]
fn the_same_file_is_known_by_any_name() {
    let folder = Folder::new();
    let mut foreign = metadata("ci8");
    foreign["global"]["core:dataset"] = "x.cs8".into();
    let input = folder.write("x.cs8", [1; 8]);
    folder.write("foreign.sigmf-meta", foreign.to_string());
    folder.sigmf("pair", &metadata("ci8"), &[1; 8]);
    std::fs::hard_link(&input, folder.path("hard.cs8")).unwrap();
    std::os::unix::fs::symlink(&input, folder.path("soft.sigmf-data")).unwrap();
    for (input, output, refused) in [
        ("x.cs8", "./x.cs8", true),
        ("x.cs8", "hard.cs8", true),
        ("x.cs8", "soft.sigmf-meta", true),
        ("foreign.sigmf-meta", "x.cs8", true),
        ("pair.sigmf-meta", "pair.sigmf-data", true),
        ("pair", "pair.sigmf-meta", true),
        ("new.cs8", "./new.cs8", true),
        ("x.cs8", "x.sigmf-meta", false),
        ("pair.sigmf-meta", "pair.sigmf", false),
        ("/dev/null", "/dev/null", false),
    ] {
        let verdict = refuse_overwrite(&folder.path(input), &folder.path(output));
        assert_eq!(verdict.is_err(), refused, "{input} and {output}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_named() {
    assert!(common::run(".", "tone --out /dev/full", 1).1.contains("the disk is full"));
}
