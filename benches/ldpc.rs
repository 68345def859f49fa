//! The LDPC decoder alone, in information bits per second at five iterations.
//!
//! The decoder is private to the library, so its source is compiled in here.

use std::time::Duration;

use criterion::{Criterion, Throughput};
use rand::{RngExt, SeedableRng};

use crate::ldpc::code::{BaseGraph, Code};
use crate::ldpc::decoder::Decoder;

#[allow(dead_code, reason = "the encoder is not measured")]
#[path = "../src/fec/ldpc"]
mod ldpc {
    pub mod check;
    pub mod code;
    pub mod decoder;
}

/// Stands in for the library's choice of instruction set: the CPU's best.
mod dsp {
    pub mod simd {
        macro_rules! vectorized {
            ($simd:ident => $kernel:expr) => {
                fearless_simd::dispatch!(fearless_simd::Level::new(), $simd => $kernel)
            };
        }
        pub(crate) use vectorized;
    }
}

fn main() {
    let mut criterion =
        Criterion::default().measurement_time(Duration::from_secs(2)).configure_from_args();
    let mut group = criterion.benchmark_group("ldpc");
    for (name, graph, message_bits, coded_bits) in
        [("rate 1/2", BaseGraph::Two, 2912, 5824), ("rate 3/4", BaseGraph::One, 8448, 11_264)]
    {
        let code = Code::new(graph, message_bits, coded_bits);
        // Noise is no codeword, so the decoder never stops early.
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let noise: Vec<i8> = (0..code.length()).map(|_| rng.random_range(-20..20)).collect();
        let (mut decoder, mut beliefs) = (Decoder::new(&code), noise.clone());
        group.throughput(Throughput::Elements(message_bits as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                beliefs.copy_from_slice(&noise);
                decoder.reset();
                assert!(!decoder.decode(&mut beliefs, 5));
            });
        });
    }
    group.finish();
    criterion.final_summary();
}
