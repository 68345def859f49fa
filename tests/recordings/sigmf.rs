//! SigMF's captures, channels, foreign data files and archives.

use otfs::io::{CaptureReader, SampleSource};
use serde_json::json;

use crate::builders::*;

#[test]
fn headers_and_trailers_of_a_foreign_file_are_left_out() {
    let (folder, samples) = (Folder::new(), signal(100));
    let bytes = encode(&samples, "cf32_le");
    folder.write("other.dat", [&[9; 5], &bytes[..320], &[9; 3], &bytes[320..], &[9; 16]].concat());
    let mut metadata = metadata("cf32_le");
    metadata["global"]["core:dataset"] = "other.dat".into();
    metadata["global"]["core:trailing_bytes"] = 16.into();
    metadata["global"]["core:offset"] = 1000.into();
    metadata["captures"] = json!([
        {"core:sample_start": 1040.0, "core:header_bytes": 3},
        {"core:sample_start": 1000, "core:header_bytes": 5},
    ]);
    let path = folder.write("x.sigmf-meta", metadata.to_string());
    assert_eq!(read(&path).unwrap(), Content { samples, gaps: Vec::new() });
}

#[test]
fn a_jump_in_the_global_index_or_the_frequency_is_a_gap() {
    let mut metadata = metadata("ci8");
    metadata["captures"] = json!([
        {"core:sample_start": 0, "core:global_index": 500, "core:frequency": 1e9},
        {"core:sample_start": 10, "core:global_index": 510, "core:frequency": 1e9},
        {"core:sample_start": 20, "core:global_index": 590},
        {"core:sample_start": 30},
        {"core:sample_start": 40, "core:frequency": 2e9},
        {"core:sample_start": 50, "core:global_index": 0},
    ]);
    let folder = Folder::new();
    let content = read(&folder.sigmf("x", &metadata, &[1; 120])).unwrap();
    assert_eq!(
        (content.samples.len(), content.gaps),
        (60, vec![(20, Some(70)), (40, None), (50, None)])
    );
}

#[test]
fn one_of_several_channels_is_read() {
    let (folder, samples) = (Folder::new(), signal(3000));
    let mut metadata = metadata("cf32_be");
    metadata["global"]["core:num_channels"] = 3.into();
    let path = folder.sigmf("x", &metadata, &encode(&samples, "cf32_be"));
    let mut options = options();
    for channel in 0..3 {
        options.channel = channel;
        let found = drain(&mut CaptureReader::open(&path, &options).unwrap(), 77).unwrap();
        assert!(found.samples.iter().eq(samples.iter().skip(channel).step_by(3)));
    }
    options.channel = 3;
    assert!(CaptureReader::open(&path, &options).err().unwrap().to_string().contains("channel 3"));
}

#[test]
fn one_of_several_recordings_in_an_archive_is_read() {
    let (folder, text) = (Folder::new(), metadata("ci8").to_string());
    let members = [
        ("b/b.sigmf-meta", text.as_bytes()),
        ("b/b.sigmf-data", &[1; 8]),
        ("a/a.sigmf-data", &[1; 4]),
        ("a/a.sigmf-meta", text.as_bytes()),
    ];
    let path = folder.write("x.sigmf", archive(&members));
    for (recording, length) in [(None, Some(2)), (Some("b"), Some(4)), (Some("c"), None)] {
        let mut options = options();
        options.recording = recording.map(Into::into);
        let reader = CaptureReader::open(&path, &options).ok();
        assert_eq!(reader.and_then(|reader| reader.info().length_samples), length);
    }
}

#[test]
fn a_misspelt_key_and_a_required_extension_are_named() {
    let metadata = json!({"global": {
        "core:datatype": "ci8",
        "core:samplerate": 1e7,
        "antenna:gain": 3,
        "core:extensions": [{"name": "antenna", "optional": true}, {"name": "odd", "optional": false}],
    }});
    let folder = Folder::new();
    let reader = CaptureReader::open(folder.sigmf("x", &metadata, &[1; 2]), &options()).unwrap();
    let notes = reader.info().notes.join("\n");
    assert!(
        notes.contains("core:samplerate")
            && notes.contains("\"odd\"")
            && !notes.contains("antenna")
    );
}

#[test]
fn no_name_leads_outside_its_folder() {
    let folder = Folder::new();
    let outside = folder.write("secret.sigmf-data", [1; 8]);
    std::fs::create_dir(folder.path("in")).unwrap();
    for name in ["../secret.sigmf-data", outside.to_str().unwrap(), "..\\secret", "..", ""] {
        let mut metadata = metadata("ci8");
        metadata["global"]["core:dataset"] = name.into();
        let text = metadata.to_string();
        let packed = folder.write("in/x.sigmf", archive(&[("x.sigmf-meta", text.as_bytes())]));
        for path in [packed, folder.write("in/x.sigmf-meta", &text)] {
            assert!(read(&path).unwrap_err().to_string().contains("same folder"), "{name}");
        }
    }
    let text = metadata("ci8").to_string();
    let path = folder.write("in/x.sigmf", archive(&[("../secret.sigmf-meta", text.as_bytes())]));
    assert!(read(&path).unwrap_err().to_string().contains("the archive lacks"));
    assert!(!folder.path("secret.sigmf-meta").exists());
}

#[test]
fn metadata_takes_less_than_five_times_its_size_in_memory_whatever_is_in_it() {
    let folder = Folder::new();
    folder.write("x.sigmf-data", [1; 64]);
    let list = |element: &str| format!("[{}]", vec![element; 300_000 / element.len()].join(","));
    let keys: String = (0..40_000).map(|key| format!("\"{key}\":0,")).collect();
    for (global, rest) in [
        (format!("\"x:y\":{},", list("[0]")), String::new()),
        (format!("\"core:description\":{},", list("0")), String::new()),
        (format!("\"core:extensions\":{},", list("{}")), String::new()),
        (keys, String::new()),
        (String::new(), format!(",\"annotations\":{}", list("{}"))),
        (String::new(), format!(",\"captures\":{}", list("{}"))),
        (String::new(), format!(",\"captures\":{}", list("{\"core:frequency\":1}"))),
        (String::new(), format!(",\"captures\":{}", list("{\"otfs:gap\":true}"))),
    ] {
        let text = format!("{{\"global\":{{{global}\"core:datatype\":\"ci8\"}}{rest}}}");
        let path = folder.write("x.sigmf-meta", &text);
        let open = || drop(otfs::io::CaptureReader::open(&path, &options()).unwrap());
        let peak = allocation_counter::measure(open).bytes_max as usize;
        assert!(peak < 5 * text.len(), "{peak} bytes for {:.60}", text);
    }
}
