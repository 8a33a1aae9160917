//! The thread that writes `input.xdf`, from the ring buffers that the receiving threads fill through a
//! [`Tap`].

use super::tap::{Shared, Tap};
use crate::formats::unwritable;
use crate::formats::xdf::session::{
    self, USED_MARKERS, USED_POSES, USED_SAMPLES, VERSION, VERSION_KEY,
};
use crate::formats::xdf::writer;
use crate::live::stop::{Stop, TICK};
use crate::live::threads;
use crate::{Error, Result};
use crossbeam_channel::{Receiver, bounded};
use ringbuf::HeapCons;
use ringbuf::traits::Consumer;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// The disk may stall for 12 s at 256 channels of `float32` and 5 kHz before samples are lost.
const SIGNAL_RING_BYTES: usize = 64 << 20;
/// The ring buffer of the markers, and that of the poses. Its size was chosen generously, since both are
/// few and short.
const MARKER_RING_BYTES: usize = 4 << 20;
/// How long the end of a run waits for the disk, as it does for a table.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The time between warnings about a slow disk, chosen to keep the log readable.
const WARNING_INTERVAL: Duration = Duration::from_secs(5);

pub struct InputFile {
    pub signal: Tap,
    pub markers: Tap,
    pub poses: Tap,
    name: String,
    shared: Arc<Shared>,
    closing: Stop,
    outcome: Receiver<Result<()>>,
}

impl InputFile {
    pub fn create(path: &Path, has_poses: bool) -> Result<Self> {
        let version = env!("CARGO_PKG_VERSION");
        let start = writer::file_start(&format!(
            "<diptrack>{version}</diptrack><{VERSION_KEY}>{VERSION}</{VERSION_KEY}>"
        ));
        let file =
            File::create_new(path).and_then(|mut file| file.write_all(&start).map(|()| file));
        let file = file.map_err(|error| unwritable(path, &error))?;
        let shared = Arc::new(Shared { next_id: session::FIRST_INPUT_ID.into(), lost: 0.into() });
        let (signal, signal_ring) = Tap::new(&USED_SAMPLES, SIGNAL_RING_BYTES, shared.clone());
        let (markers, marker_ring) = Tap::new(&USED_MARKERS, MARKER_RING_BYTES, shared.clone());
        let (poses, pose_ring) =
            has_poses.then(|| Tap::new(&USED_POSES, MARKER_RING_BYTES, shared.clone())).unzip();
        let rings = [signal_ring, marker_ring].into_iter().chain(pose_ring).collect();
        let (name, closing) = (path.display().to_string(), Stop::default());
        let writer = Writer { file, length: start.len() as u64, rings };
        let (finished, outcome) = bounded(1);
        let (its_name, its_closing) = (name.clone(), closing.clone());
        threads::spawn("recorder", move || finished.send(writer.run(&its_name, &its_closing)))?;
        let this = Self {
            signal,
            markers,
            poses: poses.unwrap_or_default(),
            name,
            shared,
            closing,
            outcome,
        };
        this.watch_losses()?;
        Ok(this)
    }

    /// A thread of its own warns of losses, since the writing one is stuck just then.
    fn watch_losses(&self) -> Result<()> {
        let (shared, closing, name) =
            (self.shared.clone(), self.closing.clone(), self.name.clone());
        let watch = move || {
            let (lost, mut reported) = (|| shared.lost.load(Ordering::Relaxed), 0);
            while closing.wait_for(Duration::MAX, || lost() > reported) {
                reported = lost();
                tracing::error!("the disk is too slow, so {name} lacks samples; the run goes on");
                closing.sleep(WARNING_INTERVAL);
            }
        };
        threads::spawn("recorder watch", watch).map(drop)
    }

    /// Writes the rest. Fails if anything is missing from the file.
    pub fn finish(&self) -> Result<()> {
        self.signal.close();
        self.markers.close();
        self.poses.close();
        self.closing.request();
        let incomplete =
            |cause: &str| Error::runtime(format!("{} is incomplete: {cause}", self.name));
        self.outcome.recv_timeout(TIMEOUT).map_err(|_| incomplete("it takes no more data"))??;
        match self.shared.lost.load(Ordering::Relaxed) {
            0 => Ok(()),
            lost => Err(incomplete(&format!("the disk was too slow for {lost} samples"))),
        }
    }
}

struct Writer {
    file: File,
    /// Up to the end of the last whole chunk.
    length: u64,
    rings: Vec<HeapCons<u8>>,
}

impl Writer {
    fn run(mut self, name: &str, closing: &Stop) -> Result<()> {
        let Err(error) = self.write_until(closing) else { return Ok(()) };
        let error = Error::runtime(format!("writing to {name} failed: {error}"));
        tracing::error!("{error}; the run goes on without that file");
        // The first error says more than a failure to cut off the broken chunk would.
        let _ = self.file.set_len(self.length);
        while !closing.is_requested() {
            self.rings.iter_mut().for_each(|ring| _ = ring.clear());
            std::thread::sleep(TICK);
        }
        Err(error)
    }

    fn write_until(&mut self, closing: &Stop) -> io::Result<()> {
        loop {
            let was_closing = closing.is_requested();
            for ring in &mut self.rings {
                let (older, newer) = ring.as_slices();
                self.file.write_all(older)?;
                self.file.write_all(newer)?;
                let written = older.len() + newer.len();
                self.length += ring.skip(written) as u64;
            }
            if was_closing {
                return self.file.sync_all();
            }
            std::thread::sleep(TICK);
        }
    }
}
