//! CSV as spreadsheets and instruments write it.

use otfs::Complex32;
use otfs::io::{CaptureReader, SampleSource};

use crate::builders::*;

/// A file with `top`, then `row` for each sample, in which `I`, `Q`, `N` (the count) and `T` (the
/// time in seconds) are replaced, then `end`. With `comma`, that is the decimal mark.
fn table(samples: &[Complex32], [top, row, end]: [&str; 3], comma: bool) -> String {
    let number = |text: String| if comma { text.replace('.', ",") } else { text };
    let line = |(index, sample): (usize, &Complex32)| {
        row.replace('I', &number(format!("{:.5}", sample.re)))
            .replace("+Q", &number(format!("{:+.4e}", sample.im)))
            .replace('Q', &number(format!("{:.5}", sample.im)))
            .replace('N', &index.to_string())
            .replace('T', &number(format!("{:.9}", index as f64 / 8e6 - 1e-4)))
            .replace('U', &number(format!("{:.0}", index as f64 / 8.0)))
    };
    format!("{top}{}{end}", samples.iter().enumerate().map(line).collect::<String>())
}

#[test]
fn every_usual_table_gives_the_same_samples_and_its_rate() {
    let (folder, samples) = (Folder::new(), signal(5000));
    for (parts, comma, rate_hz) in [
        (["I,Q\n", "I,Q\n", ""], false, RATE_HZ),
        (["\u{FEFF}Bench test;\r\n\r\nI;Q\r\n", "I;Q\r\n", ";\r\n"], true, RATE_HZ),
        (["\"Real\",\"Imag\"\r", "\"I\",\"Q\"\r\r", ""], true, RATE_HZ),
        (["# saved 1, 2\n", "  I   Q\n", ""], true, RATE_HZ),
        (["sep=|\nq|i\n", "Q|I|\n", "End of data\n"], false, RATE_HZ),
        ([",I,Q\n", "N,I,Q\n", ""], false, RATE_HZ),
        (["2024,1,2\n\n", ",,I,Q\n", "0.1,"], false, RATE_HZ),
        (["", " (I+Qj)\n", ""], false, RATE_HZ),
        (["", "I+Qi\n", ""], false, RATE_HZ),
        (["", "T\tI\tQ\n", ""], true, 8e6),
        (["Time,CH1,CH2\nµs,V,V\n", "U,I,Q\n", ""], false, 8e6),
        (["n;Zeit [s];power;In-phase;Quadrature;note\n", "N;T;Q;I;Q;ok\n", ""], true, 8e6),
        (["InputCenter,2.4e9\nXDelta,2e-07\nY\n", "I,Q\n", ""], false, 5e6),
    ] {
        let text = table(&samples, parts, comma);
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let legacy: Vec<u8> = text.chars().filter_map(|it| u8::try_from(it).ok()).collect();
        for bytes in [text.as_bytes(), &utf16, &legacy] {
            let opened = CaptureReader::open(folder.write("x.csv", bytes), &options());
            let mut reader = opened.unwrap_or_else(|error| panic!("{parts:?}: {error}"));
            assert!(
                distance(&drain(&mut reader, 333).unwrap().samples, &samples) < 1e-4,
                "{parts:?}"
            );
            assert_eq!(reader.info().sample_rate_hz, rate_hz, "{parts:?}");
        }
    }
}

#[test]
fn grouped_digits_are_not_taken_for_fractions() {
    let folder = Folder::new();
    for row in ["\"1,024\",-512\n", "1.024;-512\n", "1,024.0;-512\n", "1.024,0;−512\n"] {
        let samples = read(&folder.write("x.csv", row.repeat(20))).unwrap().samples;
        assert_eq!(samples, [Complex32::new(0.5, -0.25); 20], "{row}");
    }
}

#[test]
fn a_table_that_cannot_be_read_for_certain_says_why() {
    let (folder, samples) = (Folder::new(), signal(50));
    for (parts, comma, cause) in [
        (["I,Q\n", "I,Q\n", ""], true, "both separators and decimal marks"),
        (["", "I,Q,Q,I\n", ""], false, "4 columns of samples"),
        (["t,v\n", "T,I\n", ""], false, "only real values"),
        (["Mag,Phase\n", "I,Q\n", ""], false, "magnitude and phase"),
        (["", "I\n", ""], false, "two columns"),
        (["", "I,Q\n", "0.5,\n1,2\n"], false, "line 51"),
        (["", "I,Q\n", "overflow\n1,2\n"], false, "line 51"),
        (["", "I,Q,I,Q,I,Q,I,Q,I,Q,I,Q,", ""], false, "limit of 4096 bytes"),
    ] {
        let error = read(&folder.write("x.csv", table(&samples, parts, comma))).unwrap_err();
        assert!(error.to_string().contains(cause), "{parts:?}: {error}");
    }
}
