//! Finding a partner, and noticing that it has started again.
//!
//! A station uses each random identity with one partner only, and the two identities make the tag
//! that begins every frame. So frames from before a restart, or between other stations, are never
//! taken for the partner's.

use std::collections::VecDeque;
use std::time::Duration;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::message::Greeting;
use super::settings::Settings;

/// The tag of a station that has no partner.
const NO_TAG: u32 = 0;
const MOST_BYSTANDERS: usize = 16;

#[derive(Clone, Copy)]
struct Partner {
    own_identity: u32,
    identity: u32,
    fingerprint: u32,
    turnaround: Duration,
    /// A frame with its tag has come, so it knows us too.
    confirmed: bool,
}

pub(super) struct Pairing {
    random: Xoshiro256PlusPlus,
    name: u32,
    fingerprint: u32,
    turnaround_ms: u16,
    /// The identity for the next partner.
    offered: u32,
    partner: Option<Partner>,
    /// The latest call, until it is answered.
    caller: Option<u32>,
    /// The latest callers that the partner was heard after. None of them is the partner restarted.
    bystanders: VecDeque<u32>,
}

impl Pairing {
    pub fn new(mut random: Xoshiro256PlusPlus, settings: &Settings) -> Self {
        let turnaround = settings.turnaround.unwrap_or_default();
        Self {
            offered: random.random_range(1..=u32::MAX),
            random,
            name: crc32fast::hash(settings.name.as_bytes()),
            fingerprint: settings.fingerprint,
            turnaround_ms: turnaround.as_millis().try_into().unwrap_or(u16::MAX),
            partner: None,
            caller: None,
            bystanders: VecDeque::new(),
        }
    }

    pub fn has_partner(&self) -> bool {
        self.partner.is_some()
    }

    pub fn is_partner(&self, identity: u32) -> bool {
        self.partner.is_some_and(|partner| partner.identity == identity)
    }

    pub fn is_bystander(&self, identity: u32) -> bool {
        self.has_partner() && self.bystanders.contains(&identity)
    }

    pub fn partners_turnaround(&self) -> Duration {
        self.partner.map_or(Duration::ZERO, |partner| partner.turnaround)
    }

    pub fn own_tag(&self) -> u32 {
        self.partner.map_or(NO_TAG, |partner| tag(partner.own_identity, partner.identity))
    }

    /// Whether a frame is our own, as a radio that listens while it transmits hears it.
    pub fn is_echo(&self, frame_tag: u32, greeting: Option<Greeting>) -> bool {
        (self.has_partner() && frame_tag == self.own_tag())
            || greeting.is_some_and(|greeting| greeting.from == self.offered)
    }

    /// Whether a frame with this tag is the partner's, which confirms the pairing.
    pub fn recognise(&mut self, frame_tag: u32) -> bool {
        let is_sender = |it: &&mut Partner| frame_tag == tag(it.identity, it.own_identity);
        let Some(partner) = self.partner.as_mut().filter(is_sender) else { return false };
        partner.confirmed = true;
        self.bystanders.extend(self.caller.take());
        self.bystanders.drain(..self.bystanders.len().saturating_sub(MOST_BYSTANDERS));
        true
    }

    pub fn has_our_name(&self, greeting: &Greeting) -> bool {
        greeting.name == self.name
    }

    /// Whether a greeting that came without the partner's tag is nonetheless the partner's, under
    /// a new identity.
    pub fn shows_a_restart(&self, greeting: &Greeting) -> bool {
        let is_same =
            |it: Partner| it.fingerprint == greeting.fingerprint && it.identity != greeting.from;
        greeting.fingerprint != 0 && self.partner.is_some_and(is_same)
    }

    /// Takes a greeting that has our name. It makes a new partner if it answers us and we are
    /// `available`, and then this returns true.
    pub fn accept(&mut self, greeting: &Greeting, available: bool) -> bool {
        if greeting.to.is_none() {
            self.caller = Some(greeting.from);
        }
        if greeting.to != Some(self.offered) || !available {
            return false;
        }
        self.partner = Some(Partner {
            own_identity: self.offered,
            identity: greeting.from,
            fingerprint: greeting.fingerprint,
            turnaround: Duration::from_millis(greeting.turnaround_ms.into()),
            confirmed: false,
        });
        (self.offered, self.caller) = (self.random.random_range(1..=u32::MAX), None);
        true
    }

    /// Whether a call waits for our answer, or for proof that our partner is still there.
    pub fn is_called(&self) -> bool {
        self.caller.is_some()
    }

    /// The answer has gone out. A caller that missed it calls again.
    pub fn answered(&mut self) {
        self.caller = None;
    }

    pub fn part(&mut self) {
        self.partner = None;
    }

    /// What the next frame should say: a call or an answer while we are `available`, and
    /// otherwise an answer to a new partner until it shows that it knows us.
    pub fn greeting(&self, available: bool) -> Option<Greeting> {
        let (from, to) = match self.partner {
            Some(partner) if !available && partner.confirmed => return None,
            Some(partner) if !available => (partner.own_identity, Some(partner.identity)),
            _ => (self.offered, self.caller),
        };
        let Self { name, fingerprint, turnaround_ms, .. } = *self;
        Some(Greeting { from, to, name, fingerprint, turnaround_ms })
    }
}

fn tag(from: u32, to: u32) -> u32 {
    crc32fast::hash(&(u64::from(from) << 32 | u64::from(to)).to_be_bytes())
}
