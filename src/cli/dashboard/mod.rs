//! `--dashboard`: the link in pictures, on the whole terminal.
//!
//! The receiver only leaves copies behind locks that nobody holds for long. Transforms and drawing
//! happen on another thread, so a slow terminal costs pictures and never samples.

mod link;
mod panel;
mod picture;
mod plots;
mod readings;
mod scene;
mod tap;
mod view;

use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};
use crossterm::event::{self, KeyCode, KeyEvent, KeyModifiers};
use otfs::io::SampleSource;
use otfs::pipeline::{self, Event, ReceiveSettings, Summary};
use otfs::{Error, Result};

use super::{interrupt, lock, terminal};
use link::Link;
use picture::Picture;
use scene::Scene;
use tap::{Taken, Tap};

const REDRAW: Duration = Duration::from_millis(100);
/// Frames a second that get their constellation and channel worked out.
const DETAILS_PER_SECOND: f64 = 15.0;

/// Lines under the heading, which a command may change at any time.
pub type Caption = Arc<Mutex<Vec<String>>>;

enum Order {
    Freeze,
    Repaint,
    /// The input is over.
    End,
    Close,
}

/// Refuses a dashboard that would have nowhere to go.
pub fn check() -> Result<()> {
    if terminal::is_interactive() {
        return Ok(());
    }
    Err(Error::Setting(
        "--dashboard needs a terminal on standard error; use --events or otfs inspect instead"
            .into(),
    ))
}

/// As [`pipeline::receive`], with the dashboard on the screen. If `hold` says so once the input
/// has ended, that stays until the user quits.
pub fn receive(
    source: &mut dyn SampleSource,
    settings: &ReceiveSettings,
    caption: &Caption,
    hold: &dyn Fn() -> Result<bool>,
    mut on_event: impl FnMut(Event<'_>) -> Result<()>,
) -> Result<Summary> {
    let (mut settings, stop) = (settings.clone(), interrupt::stop_flag());
    let frames_per_second = settings.profile.spacing_hz / settings.profile.doppler_bins as f64;
    if settings.detail_every == 0 {
        settings.detail_every = (frames_per_second / DETAILS_PER_SECOND).ceil() as usize;
    }
    let (link, taken) = (Arc::<Mutex<Link>>::default(), Arc::default());
    let failed = |error| Error::io("cannot use the terminal for --dashboard", error);
    let scene = Scene::new(&settings, source.info());
    let mut screen = Screen::open(scene, link.clone(), Arc::clone(&taken)).map_err(failed)?;
    let summary = pipeline::receive(&mut Tap::new(source, taken), &settings, &stop, |event| {
        lock(&link).update(event);
        if let Event::Progress(_) = event {
            lock(&link).caption.clone_from(&lock(caption));
        }
        on_event(event)
    })?;
    if hold()? {
        lock(&link).update(Event::Progress(&summary));
        let _ = screen.orders.send(Order::End);
        while !stop.load(Ordering::Relaxed) {
            std::thread::sleep(REDRAW);
        }
    }
    screen
        .close()
        .map_err(|error| Error::io("cannot write what waited for the dashboard", error))?;
    Ok(summary)
}

/// Owns the terminal, and gives it back when dropped.
struct Screen {
    orders: Sender<Order>,
    drawing: Option<JoinHandle<()>>,
    closed: Arc<AtomicBool>,
}

impl Screen {
    fn open(scene: Scene, link: Arc<Mutex<Link>>, taken: Arc<Mutex<Taken>>) -> io::Result<Self> {
        let usual_hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            terminal::abandon();
            usual_hook(panic);
        }));
        let (orders, inbox) = unbounded();
        let mut screen = Self { orders: orders.clone(), drawing: None, closed: Arc::default() };
        terminal::take_screen()?;
        let named = |name: &str| std::thread::Builder::new().name(name.into());
        let closed = Arc::clone(&screen.closed);
        // Nobody waits for this thread: on a terminal that has hung up, a read may never return.
        named("otfs-keys").spawn(move || read_keys(&orders, &closed))?;
        screen.drawing = Some(named("otfs-dashboard").spawn(move || {
            if let Err(error) = draw(scene, &link, &taken, &inbox) {
                tracing::warn!("the dashboard stopped drawing: {error}");
            }
        })?);
        Ok(screen)
    }

    fn close(&mut self) -> io::Result<()> {
        self.closed.store(true, Ordering::Relaxed);
        let _ = self.orders.send(Order::Close);
        let _ = self.drawing.take().map(JoinHandle::join);
        terminal::restore()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

fn read_keys(orders: &Sender<Order>, closed: &AtomicBool) -> io::Result<()> {
    while !closed.load(Ordering::Relaxed) {
        if !event::poll(REDRAW)? {
            continue;
        }
        let Some(KeyEvent { code, modifiers, .. }) = event::read()?.as_key_press_event() else {
            continue;
        };
        match (code, modifiers.contains(KeyModifiers::CONTROL)) {
            (KeyCode::Char('c'), true) => interrupt::request_stop(),
            (KeyCode::Char('q' | 'Q') | KeyCode::Esc, _) => {
                interrupt::stop_flag().store(true, Ordering::Relaxed);
            }
            (KeyCode::Char(' '), _) => drop(orders.send(Order::Freeze)),
            (KeyCode::Char('l'), true) => drop(orders.send(Order::Repaint)),
            _ => {}
        }
    }
    Ok(())
}

fn draw(
    mut scene: Scene,
    link: &Mutex<Link>,
    taken: &Mutex<Taken>,
    orders: &Receiver<Order>,
) -> io::Result<()> {
    let (mut output, mut shown) = (BufWriter::with_capacity(1 << 16, Canvas), None);
    loop {
        let (link, taken) = (lock(link).clone(), std::mem::take(&mut *lock(taken)));
        if !scene.frozen {
            scene.update(link, &taken);
        }
        let mut picture = Picture::blank(crossterm::terminal::size()?);
        view::draw(&scene, &mut picture);
        picture.show(shown, &mut output)?;
        shown = Some(picture);
        match orders.recv_timeout(REDRAW) {
            Ok(Order::Freeze) => scene.frozen = !scene.frozen,
            Ok(Order::Repaint) => shown = None,
            Ok(Order::End) => scene.ended = true,
            Ok(Order::Close) => return Ok(()),
            Err(_) => {}
        }
    }
}

/// Standard error, for as long as the dashboard has the screen.
struct Canvas;

impl Write for Canvas {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        terminal::paint(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
