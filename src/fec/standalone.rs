//! The payload's code by itself, for experiments.

use super::{Llrs, PayloadCode, PayloadDecoder, PayloadEncoder};
use crate::error::within;
use crate::{Error, Result};

const CODED_BITS: std::ops::RangeInclusive<usize> = 256..=1 << 22;

/// The LDPC codes of 5G NR, fitted to any number of coded bits as a frame's payload has them, but
/// without scrambling or a CRC.
///
/// ```
/// let mut code = otfs::Ldpc::new(1000, (1, 2))?;
/// let message = vec![0xA5; code.message_bytes()];
/// let mut llrs: Vec<f32> = code.encode(&message)?.iter().map(|&bit| [4.0, -4.0][bit as usize]).collect();
/// llrs.iter_mut().step_by(5).for_each(|erased| *erased = 0.0);
/// assert_eq!(code.decode(&llrs, 20)?, Some(message));
/// # Ok::<(), otfs::Error>(())
/// ```
pub struct Ldpc {
    encoder: PayloadEncoder,
    decoder: PayloadDecoder,
    message_bytes: usize,
    /// What the encoder adds to a codeword, and the decoder expects.
    scrambling: Vec<u8>,
}

impl Ldpc {
    /// A code of 256 to 4,194,304 coded bits, whose rate is from 1/3 to 5/6. The message is rounded
    /// down to whole bytes in each of its blocks.
    pub fn new(coded_bits: usize, (numerator, denominator): (usize, usize)) -> Result<Self> {
        within("the number of coded bits", coded_bits, CODED_BITS)?;
        within("the denominator of the code rate", denominator, 1..=1024)?;
        if !(denominator.div_ceil(3)..=5 * denominator / 6).contains(&numerator) {
            return Err(Error::Setting(format!(
                "the code rate is {numerator}/{denominator}, but must be from 1/3 to 5/6"
            )));
        }
        let code = PayloadCode::new(coded_bits, (numerator, denominator));
        let (mut encoder, message_bytes) = (PayloadEncoder::new(&code), code.message_bytes());
        let scrambling = encoder.encode(&vec![0; message_bytes], 0).to_vec();
        Ok(Self { encoder, decoder: PayloadDecoder::new(&code), message_bytes, scrambling })
    }

    /// The length of a message.
    pub fn message_bytes(&self) -> usize {
        self.message_bytes
    }

    /// The coded bits, each a byte that holds 0 or 1.
    pub fn encode(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        exactly("bytes in a message", message.len(), self.message_bytes)?;
        let scrambled = self.encoder.encode(message, 0).iter();
        Ok(scrambled.zip(&self.scrambling).map(|(bit, flip)| bit ^ flip).collect())
    }

    /// The message, if a codeword is found. `llrs` has `ln P(0) / P(1)` for each coded bit.
    pub fn decode(&mut self, llrs: &[f32], iterations: usize) -> Result<Option<Vec<u8>>> {
        exactly("soft bits", llrs.len(), self.scrambling.len())?;
        let mut scrambled = Llrs::default();
        scrambled.quantise(&self.flip(llrs));
        self.decoder.start(0, self.message_bytes);
        let message = self.decoder.decode(&scrambled, iterations).to_vec();
        Ok(self.decoder.is_valid().then_some(message))
    }

    /// What the last [`Ldpc::decode`] added to the soft bit of each coded bit.
    pub fn extrinsic(&self) -> Vec<f32> {
        let bits = self.scrambling.len();
        let (mut scrambled, mut llrs) = (Llrs(vec![0; bits]), vec![0.0; bits]);
        self.decoder.feedback(&mut scrambled);
        scrambled.to_floats(&mut llrs);
        self.flip(&llrs)
    }

    fn flip(&self, llrs: &[f32]) -> Vec<f32> {
        let flip = |(&llr, &flip): (&f32, &u8)| if flip == 0 { llr } else { -llr };
        llrs.iter().zip(&self.scrambling).map(flip).collect()
    }
}

fn exactly(name: &str, found: usize, wanted: usize) -> Result<()> {
    if found == wanted {
        return Ok(());
    }
    Err(Error::Setting(format!("there are {found} {name}, but this code has {wanted}")))
}
