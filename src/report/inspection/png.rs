//! Pictures with a palette, as PNG (ISO/IEC 15948).

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

/// `pixels` are rows of `width` indices from the top down, and `palette` has red, green and blue.
pub(super) fn indexed(width: usize, pixels: &[u8], palette: &[u8]) -> Vec<u8> {
    let size = [width, pixels.len() / width].map(|length| (length as u32).to_be_bytes());
    // Eight bits, indexed colour, and the only methods of compression and filtering; no interlace.
    let header = [size.as_flattened(), &[8, 3, 0, 0, 0]].concat();
    // Each row begins with its filter, which is none.
    let rows: Vec<u8> =
        pixels.chunks(width).flat_map(|row| [0].iter().chain(row)).copied().collect();
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::default());
    let packed = packer.write_all(&rows).and(packer.finish()).expect("memory takes every write");
    let mut png = b"\x89PNG\r\n\x1A\n".to_vec();
    for (kind, data) in
        [(b"IHDR", &header[..]), (b"PLTE", palette), (b"IDAT", &packed), (b"IEND", &[])]
    {
        let checked = [kind, data].concat();
        png.extend((data.len() as u32).to_be_bytes());
        png.extend(&checked);
        png.extend(crc32fast::hash(&checked).to_be_bytes());
    }
    png
}
