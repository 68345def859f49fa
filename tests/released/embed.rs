//! The modem inside another program: a message through a fading channel and back.
//!
//! `cargo run --release --example embed`

use otfs::channel::{Model, Simulator, SimulatorSettings, max_doppler_hz};
use otfs::modem::{Frame, Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;

fn main() -> otfs::Result<()> {
    let (profile, message) = (Profile::paper(), "OTFS rides out fast fading. ".repeat(40));

    let (mut transmitter, mut sent) = (Transmitter::new(&profile, Scheme::QpskHalf)?, Vec::new());
    transmitter.send_all(message.as_bytes(), &mut sent)?;

    let mut settings = SimulatorSettings::default();
    settings.model = Model::load("tu6")?;
    settings.max_doppler_hz = max_doppler_hz(300.0, 4e9);
    (settings.snr_db, settings.signal_power) = (Some(12.0), transmitter.power());
    let mut channel =
        Simulator::new(&settings, profile.sample_rate_hz(), profile.symbol_rate_hz())?;
    let mut heard = Vec::new();
    channel.process(&sent, &mut heard);
    channel.finish(&mut heard);

    // The receiver takes samples as they come, in chunks of any size. For threads and radios,
    // see `otfs::pipeline::receive`.
    let (mut receiver, mut received) = (Receiver::new(&profile)?, Vec::new());
    let mut on_frame = |frame: &Frame| {
        println!("frame at sample {}: {:.1} dB", frame.start_sample, frame.snr_db);
        received.extend_from_slice(frame.payload().unwrap_or_default());
    };
    for chunk in heard.chunks(1000) {
        receiver.process(chunk, &mut on_frame);
    }
    receiver.finish(&mut on_frame);

    assert_eq!(received, message.as_bytes());
    println!("all {} bytes arrived", received.len());
    Ok(())
}
