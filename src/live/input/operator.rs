//! The operator's two commands, "arm" and "pause", from the keyboard and from a marker stream.

use super::connection::Connection;
use super::resolver::BackgroundResolver;
use crate::Result;
use crate::config::Safety;
use crate::live::arming::Arming;
use crate::live::log_once::LogOnce;
use crate::live::stop::{Stop, TICK, prepare_keyboard};
use crate::live::threads;
use crate::model::StreamChoice;
use std::io::{BufRead, IsTerminal};
use std::time::Duration;

/// How long a run in the background of a terminal waits before it tries the keyboard again. The value
/// was chosen to be short for a person.
const KEYBOARD_RETRY: Duration = Duration::from_millis(500);

/// Starts the threads that listen, and says how to reach them.
pub fn listen(safety: &Safety, arming: &Arming, stop: &Stop) -> Result<()> {
    // Standard input that is no terminal may belong to a script around the run.
    let has_keyboard = safety.start_paused || std::io::stdin().is_terminal();
    if has_keyboard {
        prepare_keyboard();
        let (arming, stop, is_strict) = (arming.clone(), stop.clone(), safety.start_paused);
        threads::spawn("keyboard", move || read_keyboard(&arming, &stop, is_strict))?;
    }
    if let Some(choice) = safety.control.clone() {
        let (arming, stop) = (arming.clone(), stop.clone());
        threads::spawn("control", move || read_control(&choice, &arming, &stop))?;
    }
    if safety.start_paused {
        tracing::warn!(
            "PAUSED: type a and Enter to arm the triggers; Enter alone pauses them again"
        );
    } else if has_keyboard {
        tracing::info!("the triggers are armed; type p and Enter to pause them, and a to arm them");
    }
    Ok(())
}

/// Only a whole line arms, so that a stray key cannot. With `is_strict`, every other line pauses.
fn read_keyboard(arming: &Arming, stop: &Stop, is_strict: bool) {
    while !stop.is_requested() {
        let mut line = Vec::new();
        match std::io::stdin().lock().read_until(b'\n', &mut line) {
            Ok(0) => return,
            Ok(_) => match String::from_utf8_lossy(&line).trim().to_lowercase().as_str() {
                "a" | "arm" => arming.set(true, "from the keyboard"),
                word if is_strict || ["p", "pause"].contains(&word) => {
                    arming.set(false, "from the keyboard")
                }
                _ => {}
            },
            Err(_) => stop.sleep(KEYBOARD_RETRY),
        }
    }
}

fn read_control(choice: &StreamChoice, arming: &Arming, stop: &Stop) {
    let (mut resolver, mut log_once) = (BackgroundResolver::new(), LogOnce::default());
    while !stop.is_requested() {
        stop.sleep(TICK);
        let Some(found) = resolver.poll().transpose() else { continue };
        let connection = found.and_then(|streams| {
            choice
                .only_text_stream(&streams)?
                .map(|stream| Connection::open(stream, None))
                .transpose()
        });
        match connection {
            Ok(Some(connection)) => {
                follow(connection, arming, stop);
                (resolver, log_once) = (BackgroundResolver::new(), LogOnce::default());
            }
            Ok(None) => log_once.warn(format!("no control stream of text: waiting for {choice}")),
            Err(error) => log_once.warn(error),
        }
    }
}

/// Obeys a stream until it is gone. If it has armed the run, its loss pauses the run, since a "pause"
/// from it would no longer arrive.
fn follow(mut connection: Connection, arming: &Arming, stop: &Stop) {
    tracing::info!("taking \"arm\" and \"pause\" from {}", connection.stream);
    let mut armed_by_it = None;
    while let Some(Ok(marker)) = (!stop.is_requested()).then(|| connection.pull_text()) {
        match marker.map(|(_, text)| text.trim().to_lowercase()).as_deref() {
            Some("arm") => {
                arming.set(true, "by the control stream");
                armed_by_it = arming.spell();
            }
            Some("pause") => arming.set(false, "by the control stream"),
            Some(other) => tracing::warn!(
                "the control stream sent {other:?}, which is neither \"arm\" nor \"pause\""
            ),
            None => {}
        }
    }
    if arming.spell() == armed_by_it && !stop.is_requested() {
        arming.set(false, "because the control stream that armed it is gone");
    }
}
