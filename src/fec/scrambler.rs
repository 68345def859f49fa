//! The pseudo-random bits that scramble coded data and vary the pilots.

/// The sequence repeats after this many bits.
pub(crate) const PERIOD: usize = (1 << 15) - 1;

/// `c[i] = c[i - 14] xor c[i - 15]`, from a start that is already well mixed.
pub(crate) fn sequence() -> impl Iterator<Item = u8> {
    // Bit k holds c[i - 1 - k].
    let mut history: u16 = 0x4F2B;
    std::iter::repeat_with(move || {
        let bit = (history >> 13 ^ history >> 14) & 1;
        history = history << 1 | bit;
        bit as u8
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sequence_has_maximal_length() {
        let bits: Vec<u8> = sequence().take(PERIOD + 14).collect();
        let states: std::collections::HashSet<&[u8]> = bits.windows(15).collect();
        assert_eq!(states.len(), PERIOD);
    }
}
