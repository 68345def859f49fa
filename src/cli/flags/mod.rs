//! The groups of flags that several commands take, each with what acts on it.

pub mod channel;
mod interferer;
pub mod radio;
pub mod receiver;
pub mod scheme;
pub mod sink;
pub mod source;
pub mod transmitter;

use otfs::text::Setting;

/// What the program's users call a setting that the library's messages refer to.
pub fn flag_name(setting: Setting) -> Option<&'static str> {
    Some(match setting {
        Setting::Format => "--format",
        Setting::Rate => "--rate",
        Setting::Offset => "--offset",
        Setting::Frequency => "--freq",
        Setting::Profile => "--profile",
        Setting::Channel => "--channel",
        Setting::Recording => "--recording",
        Setting::Scheme => "--mcs",
        Setting::Detector => "--detector",
        Setting::Antenna => "--antenna",
        Setting::Device => "--device",
        Setting::Radio => "--radio",
        Setting::Network => "`otfs devices --network`",
        Setting::Restart => "--restart",
        _ => return None,
    })
}
