//! One machine's share of a study.

use std::fmt::{self, Display};
use std::str::FromStr;

use crate::{Error, Result};

/// Every `N`th draw, beginning with the `I`th. It is written `I/N`, from `1/N` to `N/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    /// The whole study.
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    /// Shard `index` of `count`, counted from 1.
    pub fn new(index: usize, count: usize) -> Result<Self> {
        if !(1..=count).contains(&index) {
            return Err(Error::Setting(format!(
                "there is no shard {index}/{count}; shards run from 1/N to N/N"
            )));
        }
        Ok(Self { index, count })
    }

    pub(super) fn draws(self, total: usize) -> impl Iterator<Item = usize> {
        (self.index - 1..total).step_by(self.count)
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (index, count) = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()))
            .ok_or_else(|| Error::Setting("write the shard as I/N, like 2/8".into()))?;
        Self::new(index, count)
    }
}

impl Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
