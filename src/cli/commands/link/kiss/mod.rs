//! KISS over TCP, as packet-radio programs speak it to a modem.
//!
//! Each client has a thread that reads and one that writes. The reader stops while the link's queue
//! is full, and TCP then holds the client back. The writer keeps a slow client from holding up the
//! receiver.

mod framing;

use std::collections::HashMap;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::Builder;

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use otfs::transfer::MAX_DATAGRAM_BYTES;
use otfs::{Error, Result};

use self::framing::{Decoded, Decoder};
use crate::cli::datagrams::{Endpoint, READ_PATIENCE};
use crate::cli::{lock, say};

const MOST_CLIENTS: usize = 16;
/// A client that leaves this much unread loses what comes next.
const MOST_UNREAD_BYTES: usize = 4 << 20;

pub struct KissServer {
    name: String,
    shared: Arc<Shared>,
    packets: Receiver<Vec<u8>>,
}

#[derive(Default)]
struct Shared {
    clients: Mutex<HashMap<usize, Client>>,
    malformed: AtomicU64,
    oversized: AtomicU64,
}

struct Client {
    frames: Sender<Vec<u8>>,
    unread_bytes: Arc<AtomicUsize>,
}

impl KissServer {
    /// With port 0, the system picks one.
    pub fn listen(port: u16) -> Result<Self> {
        let refused = |error: io::Error| match error.kind() {
            ErrorKind::AddrInUse => Error::Input(format!(
                "TCP port {port} is in use by another program; pick another for --kiss"
            )),
            ErrorKind::PermissionDenied => Error::Input(format!(
                "TCP port {port} needs privileges; pick one from 1024 on for --kiss"
            )),
            _ => Error::io(format!("cannot listen on TCP port {port}"), error),
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(refused)?;
        let name = listener.local_addr().map_err(refused)?.to_string();
        let (shared, (inlet, packets)) = (Arc::<Shared>::default(), bounded(0));
        let server = Self { name, shared: Arc::clone(&shared), packets };
        // Nobody waits for these threads, since a blocked accept or read cannot be cancelled.
        spawn(move || {
            for (number, stream) in listener.incoming().enumerate() {
                if let Err(error) =
                    stream.and_then(|stream| shared.admit(number, stream, inlet.clone()))
                {
                    say(format_args!("warning: a KISS client was turned away: {error}"));
                    std::thread::sleep(READ_PATIENCE);
                }
            }
        })
        .map_err(refused)?;
        Ok(server)
    }

    /// Prints how many of the clients' frames were dropped, and returns that.
    pub fn report(&self) -> u64 {
        let [malformed, oversized] =
            [&self.shared.malformed, &self.shared.oversized].map(|it| it.load(Ordering::Relaxed));
        say(format_args!("kiss: {malformed} malformed and {oversized} oversized frames dropped"));
        malformed + oversized
    }
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    Builder::new().name("otfs-kiss".into()).spawn(work).map(drop)
}

impl Shared {
    fn admit(
        self: &Arc<Self>,
        number: usize,
        stream: TcpStream,
        inlet: Sender<Vec<u8>>,
    ) -> io::Result<()> {
        let mut clients = lock(&self.clients);
        if clients.len() == MOST_CLIENTS {
            return Err(io::Error::other(format!("{MOST_CLIENTS} are connected already")));
        }
        stream.set_nodelay(true)?;
        let ((frames, waiting), unread_bytes) =
            (unbounded::<Vec<u8>>(), Arc::<AtomicUsize>::default());
        let (mut writer, unread, shared) =
            (stream.try_clone()?, Arc::clone(&unread_bytes), Arc::clone(self));
        spawn(move || {
            waiting.iter().try_for_each(|frame| {
                unread.fetch_sub(frame.len(), Ordering::Relaxed);
                writer.write_all(&frame).ok()
            });
        })?;
        spawn(move || {
            shared.read_client(&stream, &inlet);
            lock(&shared.clients).remove(&number);
            let _ = stream.shutdown(Shutdown::Both);
        })?;
        clients.insert(number, Client { frames, unread_bytes });
        Ok(())
    }

    fn read_client(&self, stream: &TcpStream, inlet: &Sender<Vec<u8>>) {
        let take = |decoded| {
            let (count, what) = match decoded {
                Decoded::Packet(packet) => return drop(inlet.send(packet)),
                Decoded::Malformed => (&self.malformed, "malformed, or not for port 0".into()),
                Decoded::Oversized => (&self.oversized, format!("over {MAX_DATAGRAM_BYTES} bytes")),
            };
            if count.fetch_add(1, Ordering::Relaxed) == 0 {
                say(format_args!("warning: dropped a KISS frame that is {what}"));
            }
        };
        let mut decoder = Decoder::default();
        let bytes = BufReader::new(stream).bytes().map_while(io::Result::ok);
        bytes.filter_map(|byte| decoder.push(byte)).for_each(take);
        decoder.finish().into_iter().for_each(take);
    }
}

impl Endpoint for KissServer {
    fn name(&self) -> &str {
        &self.name
    }

    fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        let packet = self.packets.recv_timeout(READ_PATIENCE).map_err(|_| ErrorKind::TimedOut)?;
        (&packet[..]).read(buffer)
    }

    /// Gives the packet to every client.
    fn write(&self, packet: &[u8]) -> io::Result<usize> {
        let (frame, clients) = (framing::encode(packet), lock(&self.shared.clients));
        let mut outcome =
            if clients.is_empty() { Err("no client is connected") } else { Ok(packet.len()) };
        for client in clients.values() {
            if client.unread_bytes.load(Ordering::Relaxed) > MOST_UNREAD_BYTES {
                outcome = Err("a client has stopped reading");
            } else {
                client.unread_bytes.fetch_add(frame.len(), Ordering::Relaxed);
                let _ = client.frames.send(frame.clone());
            }
        }
        outcome.map_err(io::Error::other)
    }
}
