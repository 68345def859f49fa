//! Records of a type, a length and a body. A reader can skip one that it does not know.

/// The type and the length.
pub(crate) const PREFIX_BYTES: usize = 3;

/// Begins a record at the front of `room`, and returns the place for its body.
pub(crate) fn begin(room: &mut [u8], kind: u8, body_bytes: usize) -> &mut [u8] {
    room[0] = kind;
    room[1..PREFIX_BYTES].copy_from_slice(&(body_bytes as u16).to_be_bytes());
    &mut room[PREFIX_BYTES..][..body_bytes]
}

/// Takes the type and body of the first record off `bytes`, unless that is cut short.
pub(crate) fn take<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let (&[kind, high, low], rest) = bytes.split_first_chunk()?;
    let (body, after) = rest.split_at_checked(usize::from(u16::from_be_bytes([high, low])))?;
    *bytes = after;
    Some((kind, body))
}
