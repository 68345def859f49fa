//! The choice of instruction set, made once at run time.

use std::sync::OnceLock;

use fearless_simd::Level;

use crate::{Error, Result};

/// The vector instructions that the signal processing runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum InstructionSet {
    /// What every CPU of the target has: SSE2 on x86-64, NEON on 64-bit Arm.
    Baseline,
    /// AVX2 with fused multiply-add.
    Avx2,
    /// AVX-512, as in Ice Lake, Zen 4 and later.
    Avx512,
}

static CHOSEN: OnceLock<InstructionSet> = OnceLock::new();

impl InstructionSet {
    const ALL: [Self; 3] = [Self::Baseline, Self::Avx2, Self::Avx512];

    /// The set in use: the CPU's best, unless another was [forced](Self::force).
    pub fn current() -> Self {
        #[cfg(test)]
        if let Some(set) = TEST_OVERRIDE.get() {
            return set;
        }
        *CHOSEN.get_or_init(Self::best)
    }

    /// Makes this process use `self`. It must come before any signal processing.
    pub fn force(self) -> Result<()> {
        if self > Self::best() {
            let best = Self::best();
            return Err(Error::Setting(format!("this CPU lacks {self}; its best is {best}")));
        }
        match *CHOSEN.get_or_init(|| self) {
            chosen if chosen == self => Ok(()),
            chosen => {
                Err(Error::Setting(format!("{chosen} is already in use; force {self} earlier")))
            }
        }
    }

    fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if Level::new().as_avx512().is_some() {
            return Self::Avx512;
        } else if Level::new().as_avx2().is_some() {
            return Self::Avx2;
        }
        Self::Baseline
    }

    fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }
}

crate::text::named_choices!(InstructionSet, "instruction set");

/// The level that [`vectorized!`] runs its kernel on.
pub(crate) fn level() -> Level {
    let best = Level::new();
    match InstructionSet::current() {
        InstructionSet::Baseline => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        InstructionSet::Avx2 => best.as_avx2().map_or(best, Level::Avx2),
        _ => best,
    }
}

/// Runs a `#[simd]` kernel on the current instruction set: `vectorized!(simd => kernel(simd, x))`.
///
/// Unlike `fearless_simd::dispatch!` it leaves out SSE4.2, which gains our kernels nothing over
/// SSE2 and would cost a fourth copy of each.
macro_rules! vectorized {
    ($simd:ident => $kernel:expr) => {{
        let level = $crate::dsp::simd::level();
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some($simd), _, _) => $kernel,
            (_, Some($simd), _) => $kernel,
            (_, _, Some($simd)) => $kernel,
            _ => unreachable!("every x86-64 CPU has SSE2"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $kernel);
        result
    }};
}
pub(crate) use vectorized;

#[cfg(test)]
thread_local! {
    static TEST_OVERRIDE: std::cell::Cell<Option<InstructionSet>> = const { std::cell::Cell::new(None) };
}

/// Runs `test` once on each instruction set that this CPU has.
#[cfg(test)]
pub(crate) fn on_every_instruction_set(mut test: impl FnMut()) {
    for set in InstructionSet::ALL.into_iter().filter(|&set| set <= InstructionSet::best()) {
        println!("on {set}");
        TEST_OVERRIDE.set(Some(set));
        test();
    }
    TEST_OVERRIDE.set(None);
}
