//! The network interface's flags, and setting it up as they say.

use std::io::{self, ErrorKind};
use std::net::IpAddr;

use otfs::{Error, Result};

use super::tun::Tun;
use crate::cli::datagrams::Endpoint;
use crate::cli::say;

const MOST_NAME_BYTES: usize = 15;
const LEAST_IPV6_MTU: u16 = 1280;

#[derive(clap::Args)]
#[command(next_help_heading = "Network")]
pub struct InterfaceArgs {
    /// The TUN interface to create, or an existing one to use
    #[arg(long, default_value = "otfs0", value_name = "NAME", value_parser = name)]
    interface: String,
    /// Give it this IPv4 or IPv6 address, such as 10.73.0.1/24, and bring it up
    #[arg(long, value_name = "IP/PREFIX", value_parser = address)]
    address: Option<(IpAddr, u8)>,
    /// The longest packet; a shorter one is lost less often [default: 1500]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u16).range(68..))]
    mtu: Option<u16>,
}

impl InterfaceArgs {
    pub fn open(&self) -> Result<Tun> {
        let small = self.mtu.is_some_and(|mtu| mtu < LEAST_IPV6_MTU);
        if small && self.address.is_some_and(|(address, _)| address.is_ipv6()) {
            return Err(Error::Setting(format!("IPv6 needs an --mtu of {LEAST_IPV6_MTU} or more")));
        }
        let interface = self.create().map_err(|error| self.explain(error))?;
        if self.address.is_none() {
            say(format_args!(
                "note: without --address, setting {} up is left to you",
                interface.name()
            ));
        }
        Ok(interface)
    }

    /// Changes only what was asked for, so that an interface made for a user needs no privileges.
    fn create(&self) -> io::Result<Tun> {
        let tun = Tun::open(&self.interface)?;
        self.mtu.map(|mtu| tun.set_mtu(mtu)).transpose()?;
        if let Some((address, prefix)) = self.address {
            tun.add_address(address, prefix)?;
            tun.bring_up()?;
        }
        Ok(tun)
    }

    fn explain(&self, error: io::Error) -> Error {
        let name = &self.interface;
        let remedy = match error.kind() {
            ErrorKind::PermissionDenied => format!(
                "that needs the privilege CAP_NET_ADMIN. Run otfs link with sudo, or leave out \
                 --address and --mtu after making the interface once:\n  \
                 sudo ip tuntap add {name} mode tun user $USER\n  \
                 sudo ip address add 10.73.0.1/24 dev {name}\n  \
                 sudo ip link set {name} up"
            ),
            ErrorKind::NotFound => "this system has no /dev/net/tun; try sudo modprobe tun".into(),
            ErrorKind::ResourceBusy | ErrorKind::InvalidInput => {
                "the name may be taken; choose another --interface".into()
            }
            _ => "check --address and --mtu".into(),
        };
        Error::Input(format!("cannot set up the interface {name}: {error}; {remedy}"))
    }
}

fn name(text: &str) -> std::result::Result<String, String> {
    let plain = text.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it));
    if plain && (1..=MOST_NAME_BYTES).contains(&text.len()) {
        return Ok(text.into());
    }
    Err(format!("it must be 1 to {MOST_NAME_BYTES} letters, digits, dots, - or _"))
}

fn address(text: &str) -> std::result::Result<(IpAddr, u8), String> {
    let parsed = text.split_once('/').and_then(|(ip, bits)| ip.parse().ok().zip(bits.parse().ok()));
    parsed
        .filter(|(ip, bits): &(IpAddr, u8)| {
            (1..=if ip.is_ipv4() { 32 } else { 128 }).contains(bits)
        })
        .ok_or("write it like 10.73.0.1/24 or fd73::1/64".into())
}
