//! Shares one terminal between payload, messages, the status line and the dashboard.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crossterm::cursor::{Hide, Show};
use crossterm::execute;
use crossterm::style::ResetColor;
use crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};

use super::{lock, pipe_end};

const ERASE_LINE: &str = "\r\x1b[K";
/// For a terminal that does not say.
const USUAL_WIDTH: u16 = 80;

static TERMINAL: Mutex<Terminal> = Mutex::new(Terminal {
    status: String::new(),
    status_shown: false,
    status_ended: false,
    mid_line: false,
    cut_character: Vec::new(),
    held: None,
});
/// Whether the dashboard has the screen, for those who cannot wait for the lock.
static SCREEN_TAKEN: AtomicBool = AtomicBool::new(false);

struct Terminal {
    status: String,
    status_shown: bool,
    status_ended: bool,
    /// Payload has left the cursor within a line, which nothing else may write over.
    mid_line: bool,
    /// The bytes of a character that the last payload ended within.
    cut_character: Vec<u8>,
    /// Present while the dashboard has the screen.
    held: Option<Held>,
}

/// What waits for the dashboard to close. Files, as there is no telling how much will come.
struct Held {
    payload: File,
    messages: File,
}

impl Terminal {
    fn erase_status(&mut self) {
        if std::mem::take(&mut self.status_shown) {
            let _ = io::stderr().write_all(ERASE_LINE.as_bytes());
        }
    }

    fn end_status(&mut self) {
        self.status_ended = true;
        self.erase_status();
    }

    fn draw_status(&mut self) {
        if self.status.is_empty() || self.status_ended || self.mid_line || self.held.is_some() {
            return self.erase_status();
        }
        let _ = io::stderr().write_all(format!("\r{}\x1b[K", self.status).as_bytes());
        self.status_shown = true;
    }

    fn write_payload(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(held) = &mut self.held {
            return held.payload.write_all(bytes);
        }
        let text = as_text(&mut self.cut_character, bytes);
        self.erase_status();
        io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush())?;
        self.mid_line = text.chars().last().map_or(self.mid_line, |last| last != '\n');
        self.draw_status();
        Ok(())
    }

    fn write_message(&mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(held) = &mut self.held {
            return held.messages.write_all(bytes);
        }
        self.erase_status();
        if std::mem::take(&mut self.mid_line) && io::stderr().is_terminal() {
            io::stderr().write_all(b"\n")?;
        }
        io::stderr().write_all(bytes)
    }
}

/// Payload may come from anyone in range, and must not steer the terminal.
fn as_text(cut_character: &mut Vec<u8>, bytes: &[u8]) -> String {
    let mut bytes = [cut_character, bytes].concat();
    let invalid_end = bytes.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
    let is_cut = std::str::from_utf8(invalid_end).is_err_and(|error| error.error_len().is_none());
    *cut_character = bytes.split_off(bytes.len() - if is_cut { invalid_end.len() } else { 0 });
    otfs::text::printable(&String::from_utf8_lossy(&bytes).replace('\r', ""))
}

/// Writes to the terminal in turn with its other users.
#[derive(Clone, Copy)]
pub enum Writer {
    /// Standard output.
    Payload,
    /// Standard error.
    Messages,
}

impl Write for Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Payload => lock(&TERMINAL).write_payload(bytes)?,
            Self::Messages => lock(&TERMINAL).write_message(bytes)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Standard output as a pipe. Text in it may well reach the terminal through another program, where
/// the status line would write over it, so the first text ends that line. It would also write over
/// the dashboard, so it waits for that to close.
#[derive(Default)]
struct Pipe {
    carried_text: bool,
    /// Whether it waits for the dashboard, which the first bytes decide.
    waits: Option<bool>,
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
        if !self.carried_text && bytes.iter().all(is_text) {
            self.carried_text = true;
            lock(&TERMINAL).end_status();
        }
        if bytes.is_empty() || !SCREEN_TAKEN.load(Ordering::Relaxed) {
            return io::stdout().write(bytes);
        }
        if *self.waits.get_or_insert_with(|| pipe_end::may_be_shown(self.carried_text))
            && let Some(held) = &mut lock(&TERMINAL).held
        {
            return held.payload.write(bytes);
        }
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Standard output, taking its turn at the terminal.
pub fn stdout() -> Box<dyn Write> {
    match () {
        () if io::stdout().is_terminal() => Box::new(Writer::Payload),
        () if is_piped() => Box::new(Pipe::default()),
        () => Box::new(io::stdout()),
    }
}

/// Whether standard output may lead to another program: it is neither a terminal nor a file.
pub fn is_piped() -> bool {
    let metadata = same_file::Handle::stdout().and_then(|handle| handle.as_file().metadata());
    !io::stdout().is_terminal() && !metadata.is_ok_and(|metadata| metadata.is_file())
}

/// Whether standard error is a terminal that can be drawn on.
pub fn is_interactive() -> bool {
    io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Replaces the status line; an empty one erases it.
pub fn set_status(text: &str) {
    let columns = terminal::size().map(|size| size.0).ok().filter(|&columns| columns > 0);
    // A line that wrapped could not be erased.
    let fitting = text.chars().take(usize::from(columns.unwrap_or(USUAL_WIDTH)) - 1);
    let mut terminal = lock(&TERMINAL);
    terminal.status = fitting.collect();
    terminal.draw_status();
}

/// Takes the whole screen and the keyboard, and holds back all other output until [`restore`].
pub fn take_screen() -> io::Result<()> {
    let held = Held { payload: tempfile::tempfile()?, messages: tempfile::tempfile()? };
    terminal::enable_raw_mode()?;
    lock(&TERMINAL).held = Some(held);
    SCREEN_TAKEN.store(true, Ordering::Relaxed);
    execute!(io::stderr(), EnterAlternateScreen, Hide)
}

/// Draws on the screen, unless that has been given back.
pub fn paint(bytes: &[u8]) {
    // Whoever gives it back waits for this lock, but the receiver's payload does not.
    let mut stderr = io::stderr().lock();
    if SCREEN_TAKEN.load(Ordering::Relaxed) {
        let _ = stderr.write_all(bytes);
    }
}

/// Leaves the terminal as it was found, and writes what was held back.
pub fn restore() -> io::Result<()> {
    let mut terminal = lock(&TERMINAL);
    let Some(held) = terminal.held.take() else { return Ok(()) };
    SCREEN_TAKEN.store(false, Ordering::Relaxed);
    let left = execute!(io::stderr(), ResetColor, Show, LeaveAlternateScreen);
    terminal::disable_raw_mode().and(left)?;
    let payload = match io::stdout().is_terminal() {
        true => replay(held.payload, |bytes| terminal.write_payload(bytes)),
        false => replay(held.payload, |bytes| io::stdout().write_all(bytes)),
    };
    let payload = payload.and_then(|()| io::stdout().flush());
    replay(held.messages, |bytes| terminal.write_message(bytes)).and(payload)
}

/// Tidies up for a sudden end, without waiting for output that is stuck.
pub fn abandon() {
    if SCREEN_TAKEN.load(Ordering::Relaxed) {
        let _ = restore();
    } else if let Ok(mut terminal) = TERMINAL.try_lock() {
        terminal.end_status();
    }
}

fn replay(mut file: File, mut write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    file.rewind()?;
    let mut bytes = [0; 8192];
    loop {
        match io::Read::read(&mut file, &mut bytes)? {
            0 => return Ok(()),
            count => write(&bytes[..count])?,
        }
    }
}
