//! A TUN device of Linux, through the calls of netdevice(7).
#![allow(unsafe_code, reason = "the standard library has no ioctl or poll")]

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use crate::cli::datagrams::{Endpoint, READ_PATIENCE};

pub struct Tun {
    file: File,
    name: String,
}

impl Tun {
    /// Creates the interface, or takes one that exists. `name` must be shorter than 16 bytes.
    pub fn open(name: &str) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open("/dev/net/tun")?;
        let tun = Self { file, name: name.into() };
        let mut request = tun.request();
        request.ifr_ifru.ifru_flags = (libc::IFF_TUN | libc::IFF_NO_PI) as libc::c_short;
        // SAFETY: TUNSETIFF takes an ifreq.
        check(unsafe { libc::ioctl(tun.file.as_raw_fd(), libc::TUNSETIFF, &mut request) })?;
        Ok(tun)
    }

    pub fn set_mtu(&self, bytes: u16) -> io::Result<()> {
        let mut request = self.request();
        request.ifr_ifru.ifru_mtu = bytes.into();
        configure(libc::SIOCSIFMTU, request).map(drop)
    }

    pub fn add_address(&self, address: IpAddr, prefix: u8) -> io::Result<()> {
        let address = match address {
            IpAddr::V4(address) => {
                self.set_ipv4(libc::SIOCSIFADDR, address)?;
                return self.set_ipv4(libc::SIOCSIFNETMASK, (u32::MAX << (32 - prefix)).into());
            }
            IpAddr::V6(address) => address,
        };
        let request = libc::in6_ifreq {
            ifr6_addr: libc::in6_addr { s6_addr: address.octets() },
            ifr6_prefixlen: prefix.into(),
            // SAFETY: SIOCGIFINDEX has filled this member in.
            ifr6_ifindex: unsafe {
                configure(libc::SIOCGIFINDEX, self.request())?.ifr_ifru.ifru_ifindex
            },
        };
        let socket = socket(libc::AF_INET6)?;
        // SAFETY: on an IPv6 socket, SIOCSIFADDR takes an in6_ifreq.
        match check(unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCSIFADDR as _, &request) }) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => Ok(()),
        }
    }

    pub fn bring_up(&self) -> io::Result<()> {
        let mut request = configure(libc::SIOCGIFFLAGS, self.request())?;
        // SAFETY: SIOCGIFFLAGS has filled this member in.
        unsafe { request.ifr_ifru.ifru_flags |= libc::IFF_UP as libc::c_short };
        configure(libc::SIOCSIFFLAGS, request).map(drop)
    }

    fn set_ipv4(&self, operation: libc::c_ulong, address: Ipv4Addr) -> io::Result<()> {
        // As in a sockaddr_in, two bytes of port come before the address.
        let (mut request, mut sa_data) = (self.request(), [0; 14]);
        sa_data[2..6].copy_from_slice(&address.octets().map(|byte| byte as libc::c_char));
        request.ifr_ifru.ifru_addr = libc::sockaddr { sa_family: libc::AF_INET as _, sa_data };
        configure(operation, request).map(drop)
    }

    fn request(&self) -> libc::ifreq {
        // SAFETY: an ifreq holds only numbers and a pointer, for all of which zeros are valid.
        let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
        let name = request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(self.name.bytes());
        name.for_each(|(to, byte)| *to = byte as libc::c_char);
        request
    }
}

impl Endpoint for Tun {
    fn name(&self) -> &str {
        &self.name
    }

    fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut wanted =
            libc::pollfd { fd: self.file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: the list is one pollfd long, as is stated.
        match check(unsafe { libc::poll(&mut wanted, 1, READ_PATIENCE.as_millis() as _) })? {
            0 => Err(ErrorKind::TimedOut.into()),
            _ => (&self.file).read(buffer),
        }
    }

    fn write(&self, packet: &[u8]) -> io::Result<usize> {
        (&self.file).write(packet)
    }
}

/// Runs one of the operations that take an ifreq, and gives that back as the kernel has left it.
fn configure(operation: libc::c_ulong, mut request: libc::ifreq) -> io::Result<libc::ifreq> {
    let socket = socket(libc::AF_INET)?;
    // SAFETY: the callers' operations read and write only the ifreq, and follow no pointer in it.
    check(unsafe { libc::ioctl(socket.as_raw_fd(), operation as _, &mut request) })?;
    Ok(request)
}

/// The kernel takes an interface's settings on any socket. Nothing is sent on it.
fn socket(family: libc::c_int) -> io::Result<OwnedFd> {
    // SAFETY: the call takes no pointers, and nothing else owns the descriptor that it returns.
    unsafe { check(libc::socket(family, libc::SOCK_DGRAM, 0)).map(|it| OwnedFd::from_raw_fd(it)) }
}

fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}
