//! The codes and the decoder against `ldpc-toolbox`.

use clap::ValueEnum;
use fearless_simd::{i8x64, prelude::*};
use ldpc_toolbox::codes::nr5g;
use ldpc_toolbox::decoder::factory::{DecoderFactory, DecoderImplementation};
use ldpc_toolbox::sparse::SparseMatrix;
use rand::RngExt;

use super::*;
use crate::dsp::simd::{on_every_instruction_set, vectorized};
use crate::testing;

fn random_codeword(code: &Code, seed: u64) -> Vec<u8> {
    let mut rng = testing::rng(seed);
    let mut codeword: Vec<u8> = (0..code.length()).map(|_| rng.random_range(0..2)).collect();
    code.encode(&mut codeword);
    codeword
}

/// Soft bits after a noise channel, with nothing known of the bits that are not sent.
fn received(code: &Code, codeword: &[u8], es_n0_db: f32, seed: u64) -> Vec<f32> {
    let (snr, noise) = (10f32.powf(es_n0_db / 10.0), testing::noise(code.length(), seed));
    let mut soft = vec![0.0; code.length()];
    soft[code.fillers()].fill(60.0);
    for bit in code.sent().into_iter().flatten() {
        soft[bit] =
            2.0 * snr * (1.0 - 2.0 * f32::from(codeword[bit]) + noise[bit].re * (2.0 / snr).sqrt());
        soft[bit] = soft[bit].clamp(-9.0, 9.0);
    }
    soft
}

fn decode(decoder: &mut Decoder, soft: &[f32], iterations: usize) -> (bool, Vec<i8>) {
    let mut beliefs: Vec<i8> = soft.iter().map(|llr| (llr * UNITS_PER_LLR).round() as i8).collect();
    decoder.reset();
    (decoder.decode(&mut beliefs, iterations), beliefs)
}

fn decisions(beliefs: &[i8]) -> Vec<u8> {
    beliefs.iter().map(|&belief| u8::from(belief < 0)).collect()
}

#[test]
fn codewords_of_every_graph_and_lifting_satisfy_the_toolbox_matrix() {
    for (graph, theirs, columns) in
        [(BaseGraph::One, nr5g::BaseGraph::BG1, 22), (BaseGraph::Two, nr5g::BaseGraph::BG2, 10)]
    {
        for &lifting in nr5g::LiftingSize::value_variants() {
            let (code, matrix) =
                (Code::new(graph, columns * usize::from(lifting), 1 << 20), theirs.h(lifting));
            let codeword = random_codeword(&code, 1);
            assert_eq!(codeword.len(), matrix.num_cols());
            assert!(codeword.contains(&1));
            for check in 0..matrix.num_rows() {
                let parity = matrix.iter_row(check).fold(0, |parity, &bit| parity ^ codeword[bit]);
                assert_eq!(parity, 0, "{graph:?}, {lifting:?}, check {check}");
            }
        }
    }
}

#[test]
fn every_instruction_set_gives_the_same_beliefs_and_corrects_the_errors() {
    for (graph, bits, coded, snr_db) in [
        (BaseGraph::Two, 2912, 5824, 2.0),
        (BaseGraph::Two, 200, 600, 2.0),
        (BaseGraph::One, 4368, 5824, 5.0),
    ] {
        let code = Code::new(graph, bits, coded);
        let codeword = random_codeword(&code, 2);
        let (soft, mut first) = (received(&code, &codeword, snr_db, 3), None);
        on_every_instruction_set(|| {
            let (valid, beliefs) = decode(&mut Decoder::new(&code), &soft, 30);
            assert!(valid && decisions(&beliefs) == codeword, "{bits} bits");
            assert_eq!(first.get_or_insert(beliefs.clone()), &beliefs);
        });
    }
}

#[test]
fn every_row_of_both_graphs_decodes_at_any_lifting() {
    for (graph, columns) in [(BaseGraph::One, 22), (BaseGraph::Two, 10)] {
        for lifting in [7, 30, 32, 36, 104, 240, 384] {
            let code = Code::new(graph, columns * lifting, 1 << 20);
            let codeword = random_codeword(&code, 4);
            let soft = received(&code, &codeword, 2.0, 5);
            let (valid, beliefs) = decode(&mut Decoder::new(&code), &soft, 30);
            assert!(valid && decisions(&beliefs) == codeword, "{graph:?}, Z = {lifting}");
        }
    }
}

#[test]
fn a_checks_messages_are_those_of_the_tanh_rule() {
    let mut rng = testing::rng(6);
    let mut inputs = rng.random::<[[i8; 64]; 6]>();
    inputs.iter_mut().for_each(|input| input[..32].iter_mut().for_each(|value| *value /= 5));
    inputs.iter_mut().for_each(|input| input[63] = i8::MIN);
    on_every_instruction_set(|| {
        let found = vectorized!(simd => {
            let inputs = inputs.map(|input| i8x64::load_array(simd, input));
            let mut checks = check::Checks::new(inputs[0], inputs[1]);
            inputs[2..].iter().for_each(|&input| checks.add(input));
            inputs.map(|input| checks.finish().to(input).to_array())
        });
        for lane in 0..64 {
            let tanh = |edge: usize| (f64::from(inputs[edge][lane]) / 12.0).tanh();
            let weakest = (0..6).min_by_key(|&edge| inputs[edge][lane].unsigned_abs()).unwrap();
            let others: f64 = (0..6).filter(|&edge| edge != weakest).map(tanh).product();
            let error =
                f64::from(found[weakest][lane]) - (12.0 * others.atanh()).clamp(-56.0, 56.0);
            assert!(error.abs() < 2.0, "lane {lane}: {error}");
        }
    });
}

/// Frames lost out of `frames` at rate 1/2, by our decoder and by floating-point belief propagation.
fn losses(our_snr_db: f32, their_snr_db: f32, frames: u64) -> (usize, usize) {
    let code = Code::new(BaseGraph::Two, 2912, 5824);
    let mut matrix = SparseMatrix::new(code.rows.len() * code.lifting, code.length());
    for (check, bit) in nr5g::BaseGraph::BG2.h(nr5g::LiftingSize::Z320).iter_all() {
        if check < matrix.num_rows() {
            matrix.insert(check, bit);
        }
    }
    let (mut ours, mut theirs) =
        (Decoder::new(&code), DecoderImplementation::HLPhif64.build_decoder(matrix));
    (0..frames).fold((0, 0), |lost, seed| {
        let codeword = random_codeword(&code, seed);
        let our_word =
            decisions(&decode(&mut ours, &received(&code, &codeword, our_snr_db, seed), 50).1);
        let soft: Vec<f64> =
            received(&code, &codeword, their_snr_db, seed).into_iter().map(f64::from).collect();
        let their_word = theirs.decode(&soft, 50).unwrap_or_else(|best| best).codeword;
        (
            lost.0 + usize::from(our_word[..2912] != codeword[..2912]),
            lost.1 + usize::from(their_word[..2912] != codeword[..2912]),
        )
    })
}

#[test]
fn with_a_fifth_of_a_db_more_it_loses_fewer_frames_than_belief_propagation() {
    let (ours, theirs) = losses(0.9, 0.7, 40);
    assert!(ours < theirs && theirs < 40, "{ours} against {theirs}");
}

#[test]
#[ignore = "a measurement that takes a minute"]
fn frame_loss_beside_belief_propagation() {
    for snr_db in [0.7, 0.8, 0.9, 1.0, 1.1] {
        let (ours, theirs) = losses(snr_db, snr_db, 300);
        println!("Eb/N0 {snr_db} dB: {ours} and {theirs} of 300 lost");
        assert!(ours <= 2 * theirs + 10);
    }
}
