//! Whether what goes into the pipe on standard output comes out on the terminal.

use std::fs::{self, read_link};
use std::path::{Path, PathBuf};

/// Bounds the walk along a chain of pipes, which could be a loop.
const MOST_PROGRAMS: usize = 16;

/// Programs that write text to a terminal mostly show what they read, as `tee` and `grep` do.
/// Those that read binary data, such as a video player, do not, and must not be kept waiting.
pub fn may_be_shown(is_text: bool) -> bool {
    match follow_pipes() {
        Some((end, all_copy)) => is_terminal(&end) && (is_text || all_copy),
        None => is_text,
    }
}

/// Where the last program in the chain writes to, and whether all of them only copy their input.
/// `None` if the system does not tell: only Linux does.
fn follow_pipes() -> Option<(PathBuf, bool)> {
    let (mut end, mut all_copy) = (read_link("/proc/self/fd/1").ok()?, true);
    for _ in 0..MOST_PROGRAMS {
        if !end.to_string_lossy().starts_with("pipe:") {
            return Some((end, all_copy));
        }
        let mut processes = fs::read_dir("/proc").ok()?.flatten().map(|entry| entry.path());
        let reader =
            processes.find(|it| read_link(it.join("fd/0")).is_ok_and(|input| input == end))?;
        all_copy &= matches!(fs::read_to_string(reader.join("comm")).ok()?.trim(), "tee" | "cat");
        end = read_link(reader.join("fd/1")).ok()?;
    }
    None
}

fn is_terminal(path: &Path) -> bool {
    path.starts_with("/dev/pts") || path.to_string_lossy().starts_with("/dev/tty")
}
