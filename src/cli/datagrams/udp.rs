//! UDP in at the transmitter, and out at the receiver.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::time::Duration;

use otfs::io::SampleSink;
use otfs::modem::{PayloadKind, Transmitter};
use otfs::{Error, Result};

use super::{Endpoint, Queueing, READ_PATIENCE};
use crate::cli::flags::transmitter::TransmitterArgs;
use crate::cli::{Outcome, say, units};

/// Long enough for a burst of small datagrams to share frames, and short beside a radio's buffers.
const LINGER: Duration = Duration::from_millis(5);

#[derive(clap::Args)]
#[command(next_help_heading = "Datagrams")]
pub struct ListenArgs {
    /// Send the UDP datagrams that come to this port, of 127.0.0.1 unless a host is given
    #[arg(long, value_name = "[HOST:]PORT", value_parser = address, conflicts_with = "input")]
    udp: Option<SocketAddr>,
    /// Drop datagrams while this much air time is waiting
    #[arg(long, default_value = "5000", value_name = "MS", requires = "udp")]
    #[arg(value_parser = super::queue_length)]
    queue_ms: Duration,
    /// End once datagrams have come and then paused for this long [default: run until Ctrl-C]
    #[arg(long, value_name = "S", requires = "udp", value_parser = seconds)]
    idle: Option<Duration>,
}

impl ListenArgs {
    /// The socket, if `--udp` was given.
    pub fn listen(&self) -> Result<Option<Socket>> {
        self.udp.map(Socket::listen).transpose()
    }

    pub fn run(
        &self,
        socket: &Socket,
        arguments: &TransmitterArgs,
        transmitter: Transmitter,
        sink: &mut dyn SampleSink,
    ) -> Result<Outcome> {
        let mut transmitter = transmitter.with_kind(PayloadKind::Datagrams);
        let rate = transmitter.bits_per_second() / 1e6;
        say(format_args!("listening on {}; the link carries {rate:.3} Mbit/s", socket.name));
        let queueing = Queueing { length: self.queue_ms, linger: LINGER, idle: self.idle };
        if super::transmit(socket, &queueing, arguments, &mut transmitter, sink)?.dropped == 0 {
            return Ok(Outcome::Complete);
        }
        say(
            "note: datagrams came too fast; slow them, or use a faster --mcs or a longer --queue-ms",
        );
        Ok(Outcome::Incomplete)
    }
}

/// Parses `PORT` or `HOST:PORT`. Of a name's addresses it prefers IPv4, as most listeners do.
pub fn address(text: &str) -> std::result::Result<SocketAddr, String> {
    if let Ok(port) = text.parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let hint = "write it like 5000, 127.0.0.1:5000 or [::1]:5000";
    let found = text.to_socket_addrs().map_err(|error| format!("{error}; {hint}"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or(hint.into())
}

fn seconds(text: &str) -> std::result::Result<Duration, String> {
    Duration::try_from_secs_f64(units::non_negative(text)?).map_err(|_| "it is too long".into())
}

pub struct Socket {
    socket: UdpSocket,
    /// Not connected to, since the system would then fail sends while nothing listens there.
    address: SocketAddr,
    name: String,
}

impl Socket {
    fn listen(address: SocketAddr) -> Result<Self> {
        if address.ip().is_multicast() {
            return Err(Error::Setting(
                "--udp joins no multicast group; give a local address".into(),
            ));
        }
        let bound = UdpSocket::bind(address).and_then(|socket| {
            socket.set_read_timeout(Some(READ_PATIENCE))?;
            Ok(Self::new(socket.local_addr()?, socket))
        });
        bound.map_err(|error| match error.kind() {
            ErrorKind::AddrInUse => Error::Input(format!(
                "UDP {address} is in use by another program; pick another port"
            )),
            _ => Error::io(format!("cannot listen on UDP {address}"), error),
        })
    }

    pub fn towards(address: SocketAddr) -> Result<Self> {
        if address.port() == 0 {
            return Err(Error::Setting("--udp needs a port from 1 to 65535 to send to".into()));
        }
        let local: IpAddr = match (address.is_ipv4(), address.ip().is_loopback()) {
            (true, true) => Ipv4Addr::LOCALHOST.into(),
            (true, false) => Ipv4Addr::UNSPECIFIED.into(),
            (false, true) => Ipv6Addr::LOCALHOST.into(),
            (false, false) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = UdpSocket::bind((local, 0));
        let cannot = |error| Error::io(format!("cannot send to UDP {address}"), error);
        Ok(Self::new(address, socket.map_err(cannot)?))
    }

    fn new(address: SocketAddr, socket: UdpSocket) -> Self {
        Self { socket, address, name: format!("UDP {address}") }
    }
}

impl Endpoint for Socket {
    fn name(&self) -> &str {
        &self.name
    }

    fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.recv(buffer)
    }

    fn write(&self, datagram: &[u8]) -> io::Result<usize> {
        self.socket.send_to(datagram, self.address)
    }
}
