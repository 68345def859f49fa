//! Two receive channels, through the real drivers of a B210 and a LimeSDR USB.

use num_complex::Complex32;
use otfs::io::{Radio, Reading};

use crate::bench::*;

const RADIOS: [(&Rig, &str); 2] =
    [(&USRP, "--radio b210 --freq 915M"), (&LIME, "--radio limesdr --antenna LNAW --freq 915M")];

fn bench_on(rig: &Rig) -> Bench {
    Bench::on(rig).with("RIG_MODEL", "limesdr")
}

#[test]
fn frames_arrive_on_two_channels_and_are_recorded_on_both() {
    side_by_side(&RADIOS, |(rig, radio)| {
        let bench = bench_on(rig);
        let message = bench.write_message(3000);
        bench.run("tx message --out sent.sigmf-meta --rate 7.68M --offset 1.68M", 0);
        // A LimeSDR's channels start one after the other, and the first few milliseconds are lost.
        let channel =
            "--antennas 2 --antenna-gains -8,0 --model awgn --snr 20 --start-delay 768000";
        bench
            .run(&format!("channel sent.sigmf-meta two.sigmf-meta --out-format cs16 {channel}"), 0);
        bench.write("rx", bench.read("two.sigmf-data"));

        let listen = format!("{radio} --channel 0,1 --duration 0.14");
        let said = bench.run(&format!("rx {listen} -o got --summary live.json"), 0);
        assert!(bench.read("got") == message && said.contains("on channels 0 and 1"), "{said}");
        bench.run(&format!("record {listen} -o air.wav"), 0);
        bench.run("rx air.wav --channel 0,1 -o again --summary stored.json", 0);
        for summary in ["live.json", "stored.json"].map(|name| bench.json(name)) {
            assert_near(summary["antenna_snr_db"][0].as_f64().unwrap(), 12.0, 1.5);
            assert_near(summary["antenna_snr_db"][1].as_f64().unwrap(), 20.0, 1.5);
            assert_near(summary["signal_seconds"].as_f64().unwrap(), 0.14, 1e-4);
        }
        assert_eq!(bench.setting("rx1_gain"), rig.unity_gain_db);
        if rig.radio == USRP.radio {
            for channel in ["rx", "rx1"] {
                assert_near(bench.setting(&format!("{channel}_filter")), 6.35e6, 1e3);
                assert_near(bench.setting(&format!("{channel}_freq")), 913.32e6, 2.0);
            }
        }
    });
}

#[test]
fn automatic_gain_follows_the_louder_antenna_and_sets_both() {
    let bench = Bench::on(&USRP);
    let pair = |x: Complex32| [0, 0, (1e5 * x.re) as i16, (1e5 * x.im) as i16];
    let pairs: Vec<_> = tone(1e6, 7.68e6, 1_600_000).into_iter().map(pair).collect();
    bench.write("rx", bytemuck::cast_slice(&pairs));
    bench.run(
        "record --radio b210 --freq 915M --channel 0,1 --gain auto --duration 0.2 -o a.wav",
        0,
    );
    assert!(bench.setting("rx_gain") < 22.0, "{}", bench.log());
    assert_eq!(bench.setting("rx_gain"), bench.setting("rx1_gain"));
}

#[test]
fn a_b210_transmits_while_it_receives_on_two_channels() {
    if role().is_none() {
        let bench = Bench::on(&USRP);
        bench.finish(bench.start_again("duplex").spawn().unwrap());
        let offset_hz = FREQUENCY_HZ - bench.setting("tx_freq");
        let seconds = tone_seconds(&bench.cs16("tx"), offset_hz + TONE_HZ, bench.setting("rate"));
        return assert_near(seconds, 0.01, 5e-4);
    }
    let mut receiving = slow_tuning(FREQUENCY_HZ + 10e6);
    receiving.second_channel = Some(1);
    let radio = Radio::load("b210").unwrap();
    let (mut source, mut sink) = radio.duplex(&receiving, &slow_tuning(FREQUENCY_HZ)).unwrap();
    sink.write(&tone(TONE_HZ, SLOW_RATE_HZ, 4800)).unwrap();
    sink.finish().unwrap();
    assert_eq!(source.info().antennas, 2);
    let mut read = || source.read(&mut [Complex32::ZERO; 7]).unwrap();
    assert!((0..1000).any(|_| read() == Reading::Samples(6)));
}

#[test]
fn a_radio_with_one_channel_says_so() {
    side_by_side(&[HACKRF, LIME], |rig| {
        let said =
            Bench::on(rig).run(&format!("rx --radio {} --freq 915M --channel 0,1", rig.radio), 1);
        assert!(said.contains("no receive channel 1: the radio has 1"), "{said}");
    });
}
