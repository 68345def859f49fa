//! Radios, through the real libSoapySDR: the HackRF's own driver, and virtual radios for the rest.

mod bench;
mod duplex;
mod frames;
mod hackrf;
mod receive;
mod transmit;
