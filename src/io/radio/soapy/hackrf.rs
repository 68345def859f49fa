//! A HackRF's receive stream, read straight from the driver's ring.
//!
//! SoapyHackRF loses a block if USB data arrives while a slot of its ring is held. Its own `read`
//! holds the slot for a whole copy, and after a pause of the computer USB data comes in a rush.
//! Here a slot is given back first and copied afterwards. The `soapysdr` crate has no calls for that.
//!
//! When its ring is full the driver writes to the slot being read, whether or not that is held. So
//! the slot is read as atomics, and a block that changes under the copy is dropped as an overflow.

#![allow(unsafe_code, reason = "calls to libSoapySDR")]

use std::ffi::{c_int, c_long};
use std::ptr::{NonNull, null};
use std::sync::atomic::{AtomicU64, Ordering, fence};

use soapysdr::{Args, Device, ErrorCode};
use soapysdr_sys as sys;

/// The words, spread over a slot from first to last, that show whether it was overwritten.
const WITNESSES: usize = 16;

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

    pub fn deactivate(&mut self) -> Result<(), soapysdr::Error> {
        let (device, stream) = self.pointers();
        // SAFETY: the stream is open.
        let status = unsafe { sys::SoapySDRDevice_deactivateStream(device, stream, 0, 0) };
        outcome(status).map(drop).map_err(|code| soapysdr::Error { code, message: String::new() })
    }

    /// Copies the next block's I and Q into `bytes`, and returns how many samples that is.
    pub fn read(&mut self, bytes: &mut [u8], timeout_us: i64) -> Result<usize, ErrorCode> {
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
                timeout_us as c_long,
            )
        })?;
        // SAFETY: the handle is the one just acquired, and each path below releases it once.
        let release = || unsafe { sys::SoapySDRDevice_releaseReadBuffer(device, stream, handle) };
        let (slot, words) = (slot.cast::<AtomicU64>(), (2 * samples).min(bytes.len()) / 8);
        if words == 0 || slot.is_null() || !slot.is_aligned() {
            release();
            return Err(ErrorCode::StreamError);
        }
        // SAFETY: the slot is aligned, holds two bytes a sample, and is freed only when the stream
        // closes. The driver's thread may write it meanwhile, which atomics allow for.
        let slot = unsafe { std::slice::from_raw_parts(slot, words) };
        copy_released(slot, release, bytes).map(|()| 4 * words)
    }
}

/// Calls `release`, and then copies `slot`, which must not be empty, unless it is overwritten.
fn copy_released(
    slot: &[AtomicU64],
    release: impl FnOnce(),
    bytes: &mut [u8],
) -> Result<(), ErrorCode> {
    let witnesses = || -> [u64; WITNESSES] {
        std::array::from_fn(|n| {
            slot[n * (slot.len() - 1) / (WITNESSES - 1)].load(Ordering::Relaxed)
        })
    };
    let before = witnesses();
    release();
    for (bytes, word) in bytes.as_chunks_mut().0.iter_mut().zip(slot) {
        *bytes = word.load(Ordering::Relaxed).to_ne_bytes();
    }
    fence(Ordering::Acquire);
    if witnesses() == before { Ok(()) } else { Err(ErrorCode::Overflow) }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_that_the_driver_reuses_is_an_overflow_and_not_samples() {
        for (overwritten, expected) in [
            (0..0, Ok(())),
            (0..1, Err(ErrorCode::Overflow)),
            (400..470, Err(ErrorCode::Overflow)),
            (999..1000, Err(ErrorCode::Overflow)),
        ] {
            let slot: Vec<_> = (0..1000).map(AtomicU64::new).collect();
            let reuse = || slot[overwritten].iter().for_each(|it| it.store(!0, Ordering::Relaxed));
            let mut copy = [0u64; 1000];
            assert_eq!(copy_released(&slot, reuse, bytemuck::cast_slice_mut(&mut copy)), expected);
            assert!(expected.is_err() || copy.into_iter().eq(0..1000));
        }
    }
}
