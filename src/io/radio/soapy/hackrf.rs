//! A HackRF's receive stream, read straight from the driver's ring.
//!
//! SoapyHackRF loses a block if USB data arrives while a slot of its ring is held. Its own `read`
//! holds the slot for a whole copy, and after a pause of the computer USB data comes in a rush.
//! Here a slot is given back first and copied afterwards. The `soapysdr` crate has no calls for that.

#![allow(unsafe_code, reason = "calls to libSoapySDR")]

use std::ffi::{c_int, c_long};
use std::ptr::{NonNull, null};

use soapysdr::{Args, Device, ErrorCode};
use soapysdr_sys as sys;

use super::watchdog::TIMEOUT_US;

pub(super) struct RingStream {
    stream: NonNull<sys::SoapySDRStream>,
    device: SharedDevice,
}

/// Another count on a device that is open, which libSoapySDR keeps alive until the last is dropped.
struct SharedDevice(NonNull<sys::SoapySDRDevice>);

// SAFETY: libSoapySDR ties neither devices nor streams to a thread, and using one needs `&mut`.
unsafe impl Send for RingStream {}

impl RingStream {
    /// `device` must have been made by the driver `hackrf`. With `None`, an ordinary stream will do.
    pub fn open(device: &Device, arguments: &Args) -> Option<Self> {
        let info = device.hardware_info().ok()?;
        let identity: Args =
            [("driver", "hackrf"), ("serial", info.get("serial")?)].into_iter().collect();
        // SAFETY: the arguments outlive the call, which gives null on failure.
        let device = unsafe { sys::SoapySDRDevice_make(identity.as_raw_const()) };
        let device = SharedDevice(NonNull::new(device)?);
        // SAFETY: the same, on a live device, with a list of one channel.
        let stream = unsafe {
            sys::SoapySDRDevice_setupStream(
                device.0.as_ptr(),
                soapysdr::Direction::Rx.into(),
                c"CS8".as_ptr(),
                &0,
                1,
                arguments.as_raw_const(),
            )
        };
        Some(Self { stream: NonNull::new(stream)?, device })
    }

    /// Both stay valid until `self` is dropped.
    fn pointers(&self) -> (*mut sys::SoapySDRDevice, *mut sys::SoapySDRStream) {
        (self.device.0.as_ptr(), self.stream.as_ptr())
    }

    pub fn mtu(&mut self) -> usize {
        let (device, stream) = self.pointers();
        // SAFETY: the stream is open.
        unsafe { sys::SoapySDRDevice_getStreamMTU(device, stream) }
    }

    pub fn activate(&mut self) -> Result<(), soapysdr::Error> {
        let (device, stream) = self.pointers();
        // SAFETY: the stream is open.
        let status = unsafe { sys::SoapySDRDevice_activateStream(device, stream, 0, 0, 0) };
        outcome(status).map(drop).map_err(|code| soapysdr::Error { code, message: String::new() })
    }

    /// Copies the next block's I and Q into `bytes`, and returns how many samples that is.
    pub fn read(&mut self, bytes: &mut [u8]) -> Result<usize, ErrorCode> {
        let ((device, stream), mut handle, mut slot) = (self.pointers(), 0, null());
        // SAFETY: the stream is open and has one channel, so one address is written.
        let samples = outcome(unsafe {
            sys::SoapySDRDevice_acquireReadBuffer(
                device,
                stream,
                &mut handle,
                &mut slot,
                &mut 0,
                &mut 0,
                TIMEOUT_US as c_long,
            )
        })?;
        let samples = samples.min(bytes.len() / 2);
        // SAFETY: the slot holds two bytes a sample, and this driver frees it only when the stream
        // closes. It writes there next when its ring is full, as it would during its own `read`;
        // no reference to the slot is made, and any byte is a valid sample.
        unsafe {
            sys::SoapySDRDevice_releaseReadBuffer(device, stream, handle);
            std::ptr::copy_nonoverlapping(slot.cast(), bytes.as_mut_ptr(), 2 * samples);
        }
        Ok(samples)
    }
}

fn outcome(status: c_int) -> Result<usize, ErrorCode> {
    usize::try_from(status).map_err(|_| match status {
        sys::SOAPY_SDR_TIMEOUT => ErrorCode::Timeout,
        sys::SOAPY_SDR_OVERFLOW => ErrorCode::Overflow,
        _ => ErrorCode::StreamError,
    })
}

impl Drop for RingStream {
    fn drop(&mut self) {
        let (device, stream) = self.pointers();
        // SAFETY: the stream is open, and is stopped first so that nothing writes to a freed ring.
        unsafe {
            sys::SoapySDRDevice_deactivateStream(device, stream, 0, 0);
            sys::SoapySDRDevice_closeStream(device, stream);
        }
    }
}

impl Drop for SharedDevice {
    fn drop(&mut self) {
        // SAFETY: this balances the `make` that gave the pointer.
        unsafe { sys::SoapySDRDevice_unmake(self.0.as_ptr()) };
    }
}
