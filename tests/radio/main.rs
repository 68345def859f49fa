//! Radios, through the real libSoapySDR: three real drivers over stand-in boards, and virtual
//! radios for the rest.

mod antennas;
mod any_radio;
mod auto_gain;
mod bench;
mod duplex;
mod frames;
mod hackrf;
mod lime;
mod losses;
mod receive;
mod transmit;
mod usrp;
