//! An EEG amplifier that sees one 10 Hz source on the left, and misbehaves on request.

use super::network::sleep;
use labstream::{Format, clock};
use labstream_net::{Outlet, StreamInfo};
use labstream_wire::{Sample, Value};
use nalgebra::Vector3;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

/// Degrees from the vertex, and from the right ear towards the nose.
#[rustfmt::skip]
const ELECTRODES: [(&str, f64, f64); 19] = [
    ("Fp1", 90., 108.), ("Fp2", 90., 72.), ("F7", 90., 144.), ("F3", 60., 129.), ("Fz", 45., 90.),
    ("F4", 60., 51.), ("F8", 90., 36.), ("T7", 90., 180.), ("C3", 45., 180.), ("Cz", 0., 0.),
    ("C4", 45., 0.), ("T8", 90., 0.), ("P7", 90., 216.), ("P3", 60., 231.), ("Pz", 45., 270.),
    ("P4", 60., 309.), ("P8", 90., 324.), ("O1", 90., 252.), ("O2", 90., 288.),
];

/// What the stream's header says.
#[derive(Clone)]
pub struct Make {
    pub name: &'static str,
    pub source_id: &'static str,
    pub format: Format,
    pub rate_hz: f64,
    /// Indices of the electrodes, in the order in which they are sent.
    pub electrodes: Vec<usize>,
    pub labelled: bool,
}

impl Default for Make {
    fn default() -> Self {
        let (format, electrodes) = (Format::Float32, (0..ELECTRODES.len()).collect());
        Self { name: "Amp", source_id: "amp-1", format, rate_hz: 250.0, electrodes, labelled: true }
    }
}

/// What it does just now.
#[derive(Clone, Default)]
pub struct Conduct {
    /// Keeps the samples back, to send them all at once later.
    pub hold: bool,
    /// Loses the samples.
    pub lose: bool,
    /// Loses every third sample.
    pub thin_out: bool,
    /// Sends each chunk twice.
    pub repeat: bool,
    /// Sends only when this many samples are ready.
    pub chunk: usize,
    /// Stamps samples as they are sent, not as they are measured.
    pub stamp_on_sending: bool,
    /// Added to the timestamps.
    pub shift: f64,
    /// The timestamps' period over the nominal one, less 1.
    pub drift: f64,
    /// Added to the first four electrodes, in µV.
    pub disturbance: f64,
}

#[derive(Default)]
struct Shared {
    conduct: Conduct,
    sent: usize,
    switched_off: bool,
}

pub struct Amplifier {
    shared: Arc<Mutex<Shared>>,
    thread: Option<JoinHandle<()>>,
}

impl Amplifier {
    pub fn start() -> Self {
        Self::with(Make::default(), Conduct::default())
    }

    /// It begins with its first reader, who therefore gets every sample.
    pub fn with(make: Make, conduct: Conduct) -> Self {
        let shared = Arc::new(Mutex::new(Shared { conduct, ..Shared::default() }));
        let (outlet, state) = (open(&make), shared.clone());
        Self { shared, thread: Some(std::thread::spawn(move || send(&outlet, &make, &state))) }
    }

    /// Returns the time of the change.
    pub fn set(&self, change: impl FnOnce(&mut Conduct)) -> f64 {
        let mut shared = self.shared.lock().unwrap();
        change(&mut shared.conduct);
        clock()
    }

    pub fn sent(&self) -> usize {
        self.shared.lock().unwrap().sent
    }
}

impl Drop for Amplifier {
    fn drop(&mut self) {
        self.shared.lock().unwrap().switched_off = true;
        self.thread.take().unwrap().join().unwrap();
    }
}

fn open(make: &Make) -> Outlet {
    let channels = make.electrodes.len() as u32;
    let mut info = StreamInfo::new(make.name, "EEG", channels, make.format, make.rate_hz);
    info.source_id = make.source_id.into();
    let list = info.desc.append_child("channels");
    for &electrode in make.electrodes.iter().filter(|_| make.labelled) {
        let channel = list.append_child("channel");
        channel.append_child_value("label", ELECTRODES[electrode].0);
        channel.append_child_value("unit", "microvolts");
    }
    Outlet::new(info).unwrap()
}

fn send(outlet: &Outlet, make: &Make, shared: &Mutex<Shared>) {
    let mut random = StdRng::seed_from_u64(1);
    let (mut start, mut next) = (None, 0);
    loop {
        sleep(0.004);
        let mut shared = shared.lock().unwrap();
        let Shared { conduct, sent, switched_off: false } = &mut *shared else { return };
        if conduct.hold || (start.is_none() && outlet.consumer_count() == 0) {
            continue;
        }
        let (start, period) =
            (*start.get_or_insert_with(clock), (1.0 + conduct.drift) / make.rate_hz);
        let ready = ((clock() - start) / period) as usize - next;
        let due = next..next + ready - ready % conduct.chunk.max(1);
        next = due.end;
        let mut chunk = Vec::new();
        let is_lost = |sample: usize| conduct.lose || (conduct.thin_out && sample % 3 == 2);
        for time in due.filter(|&n| !is_lost(n)).map(|sample| start + sample as f64 * period) {
            let value = |&electrode: &usize| {
                let disturbance = if electrode < 4 { conduct.disturbance } else { 0.0 };
                let signal = potential(electrode) * (TAU * 10.0 * time).cos();
                encode(signal + disturbance + random.random_range(-1.0..1.0), make.format)
            };
            let timestamp = conduct.shift + if conduct.stamp_on_sending { clock() } else { time };
            chunk.push(Sample { timestamp, values: make.electrodes.iter().map(value).collect() });
        }
        for sample in chunk.iter().chain(chunk.iter().filter(|_| conduct.repeat)) {
            outlet.push(sample);
            *sent += 1;
        }
    }
}

/// In µV, of an upward dipole in an unbounded medium, with the scalp at radius 1.
fn potential(electrode: usize) -> f64 {
    let (_, polar, azimuth) = ELECTRODES[electrode];
    let (polar, azimuth) = (polar.to_radians(), azimuth.to_radians());
    let place = Vector3::new(polar.sin() * azimuth.cos(), polar.sin() * azimuth.sin(), polar.cos());
    let arm = place - Vector3::new(-0.45, 0.0, 0.25);
    15.0 * arm.z / arm.norm().powi(3)
}

fn encode(value: f64, format: Format) -> Value {
    match format {
        Format::Float32 => Value::F32(value as f32),
        Format::Int8 => Value::I8(value.round() as i8),
        Format::Int16 => Value::I16(value.round() as i16),
        Format::Int32 => Value::I32(value.round() as i32),
        Format::Int64 => Value::I64(value.round() as i64),
        _ => Value::F64(value),
    }
}
