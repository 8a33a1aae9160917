//! Standard error: progress bars, and the log, which a live run must never wait for.

use crate::progress::Callback;
use crossbeam_channel::{Sender, bounded};
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use std::io::{self, Write};
use std::sync::{LazyLock, OnceLock};
use std::time::Duration;
use tracing::field::Field;
use tracing_subscriber::fmt::format::Writer;

/// How many lines wait for a blocked standard error before further ones are dropped.
const WAITING_LINES: usize = 4096;
/// How long the program's end waits for them.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

enum Entry {
    Text(Vec<u8>),
    Flush(Sender<()>),
}

static QUEUE: OnceLock<Sender<Entry>> = OnceLock::new();
/// To the file that gets a copy of the log.
static COPY: OnceLock<Sender<Entry>> = OnceLock::new();
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A progress bar that clears itself when its job ends. It is drawn only on a terminal.
pub fn progress_bar(job: &'static str, steps: usize) -> Callback {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3} % {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(steps as u64).with_style(style).with_message(job);
    let bar = BARS.add(bar.with_finish(ProgressFinish::AndClear));
    Box::new(move |done| bar.set_position(done as u64))
}

/// Whether the log may use colours. On Windows this also switches the console to escape sequences,
/// which it would otherwise print as text.
pub fn has_colours() -> bool {
    console::colors_enabled_stderr()
}

/// What starts a further line of an error, such as its remedy.
const CONTINUATION: &str = "\n  ";

/// Spells out control characters, as in `\n`. Labels, names and markers come from other programs,
/// and must neither break a line nor send commands to the terminal.
pub fn one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}') {
            true => line.extend(letter.escape_default()),
            false => line.push(letter),
        }
    }
    line
}

/// A message as one line of the log. The lines of an error in it are joined.
pub fn entry(message: &dyn std::fmt::Debug) -> String {
    let text = format!("{message:?}").replace(&format!(":{CONTINUATION}  "), ": ");
    one_line(&Vec::from_iter(text.split(CONTINUATION).map(str::trim_start)).join("; "))
}

/// Writes an event's message for the log.
pub fn write_field(
    writer: &mut Writer<'_>,
    _: &Field,
    message: &dyn std::fmt::Debug,
) -> std::fmt::Result {
    writer.write_str(&entry(message))
}

/// Prints the error that ends a command. Only its own, indented lines start anew.
pub fn print_error(error: &crate::Error) {
    let lines = Vec::from_iter(error.to_string().split(CONTINUATION).map(one_line));
    let text = format!("error: {}\n", lines.join(CONTINUATION));
    let _ = [Stderr.write_all(text.as_bytes()), FileCopy.write_all(text.as_bytes())];
}

/// The log's writer. A closed standard error is no reason to fail, so it never does.
pub struct Stderr;

impl Write for Stderr {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        match QUEUE.get() {
            Some(queue) => drop(queue.try_send(Entry::Text(text.into()))),
            None => drop(BARS.suspend(|| io::stderr().write_all(text))),
        }
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The writer of the log's copy, if there is one. It gets the usual lines under `--quiet` too.
pub struct FileCopy;

impl Write for FileCopy {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        COPY.get().iter().for_each(|copy| drop(copy.try_send(Entry::Text(text.into()))));
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// From now on a thread of its own writes the log.
pub fn detach() {
    QUEUE.get_or_init(|| start_writer(|text| drop(io::stderr().write_all(text))));
}

/// From now on the log goes to `file` too, without colours. It has a thread of its own, so that
/// neither the disk nor the terminal holds up the other.
pub fn copy_to(file: std::fs::File) {
    let mut file = Some(file);
    let write = move |text: &[u8]| {
        let text = String::from_utf8_lossy(text);
        let plain = console::strip_ansi_codes(&text);
        if let Some(Err(error)) = file.as_mut().map(|file| file.write_all(plain.as_bytes())) {
            file = None;
            tracing::error!("writing the log's file failed: {error}; the run goes on without it");
        }
    };
    COPY.get_or_init(|| start_writer(write));
}

fn start_writer(mut write: impl FnMut(&[u8]) + Send + 'static) -> Sender<Entry> {
    let (queue, entries) = bounded(WAITING_LINES);
    std::thread::spawn(move || {
        for entry in entries {
            match entry {
                Entry::Text(text) => write(&text),
                Entry::Flush(done) => drop(done),
            }
        }
    });
    queue
}

/// Waits a little for the lines that are not yet written.
pub fn flush() {
    for queue in [&COPY, &QUEUE].into_iter().filter_map(OnceLock::get) {
        let (done, finished) = bounded(0);
        if queue.send_timeout(Entry::Flush(done), FLUSH_TIMEOUT).is_ok() {
            let _ = finished.recv_timeout(FLUSH_TIMEOUT);
        }
    }
}
