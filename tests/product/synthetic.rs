//! The EEG of one dipole, to be altered as amplifiers do and saved as XDF.

use crate::support::{Lab, Outcome, distance};
use nalgebra::Vector3;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;

pub const RATE_HZ: f64 = 200.0;
/// A grid that keeps the tests quick.
pub const COARSE: &str = "head: {grid: {spacing_mm: 10}}\n";

/// The 10-20 system: label, degrees from the vertex, and degrees from the nose to the right.
#[rustfmt::skip]
const CAP: [(&str, f64, f64); 19] = [
    ("Fp1", 90.0, -18.0), ("Fp2", 90.0, 18.0),
    ("F7", 90.0, -54.0), ("F3", 60.0, -39.0), ("Fz", 45.0, 0.0), ("F4", 60.0, 39.0), ("F8", 90.0, 54.0),
    ("T7", 90.0, -90.0), ("C3", 45.0, -90.0), ("Cz", 0.0, 0.0), ("C4", 45.0, 90.0), ("T8", 90.0, 90.0),
    ("P7", 90.0, -126.0), ("P3", 60.0, -141.0), ("Pz", 45.0, 180.0), ("P4", 60.0, 141.0), ("P8", 90.0, 126.0),
    ("O1", 90.0, -162.0), ("O2", 90.0, 162.0),
];

#[derive(Clone)]
pub struct Lead {
    pub label: String,
    pub unit: &'static str,
    /// Further XML in its description.
    pub extra: &'static str,
    pub values: Vec<f64>,
}

#[derive(Clone)]
pub struct Eeg {
    pub leads: Vec<Lead>,
    pub times: Vec<f64>,
    /// `double64` or `int16`.
    pub format: &'static str,
    /// The XML element that holds a label.
    pub label_element: &'static str,
    pub markers: Vec<(f64, &'static str)>,
}

/// `V ∝ q·(r − r₀) / |r − r₀|³` in µV, for a dipole at the right back of a unit sphere.
fn potential(from_vertex: f64, from_nose: f64) -> f64 {
    let (polar, azimuth) = (from_vertex.to_radians(), from_nose.to_radians());
    let electrode =
        Vector3::new(polar.sin() * azimuth.sin(), polar.sin() * azimuth.cos(), polar.cos());
    let offset = electrode - Vector3::new(0.25, -0.3, 0.3);
    15.0 * Vector3::new(0.6, -0.8, 0.0).dot(&offset) / offset.norm().powi(3)
}

impl Eeg {
    /// A 10 Hz rhythm, which rises through zero at each whole second, in a little noise.
    pub fn new(seconds: f64) -> Self {
        let times: Vec<_> =
            (0..(seconds * RATE_HZ) as u32).map(|n| f64::from(n) / RATE_HZ).collect();
        let mut random = StdRng::seed_from_u64(1);
        let lead = |(label, polar, azimuth): (&str, f64, f64)| {
            let size = potential(polar, azimuth);
            let value =
                |time: &f64| size * (TAU * 10.0 * time).sin() + random.random_range(-1.0..1.0);
            Lead {
                label: label.into(),
                unit: "microvolts",
                extra: "",
                values: times.iter().map(value).collect(),
            }
        };
        let leads = CAP.map(lead).to_vec();
        Self { leads, times, format: "double64", label_element: "label", markers: Vec::new() }
    }

    pub fn lead(&mut self, label: &str) -> &mut Lead {
        self.leads.iter_mut().find(|lead| lead.label == label).unwrap()
    }

    /// Multiplies every value, and declares `unit`.
    pub fn in_unit(mut self, factor: f64, unit: &'static str) -> Self {
        for lead in &mut self.leads {
            lead.unit = unit;
            lead.values.iter_mut().for_each(|value| *value *= factor);
        }
        self
    }

    /// A new folder that holds this as eeg.xdf, and `config` on the coarse grid as lab.yaml.
    pub fn lab(&self, config: &str) -> Lab {
        let lab = Lab::new();
        lab.write("eeg.xdf", self.xdf(&["Amp"]));
        lab.write("lab.yaml", format!("{COARSE}{config}"));
        lab
    }

    pub fn track(&self, config: &str) -> Outcome {
        self.lab(config).run(&["track", "lab.yaml", "eeg.xdf"])
    }

    pub fn fit(&self, config: &str) -> Outcome {
        self.lab(config).run(&["fit", "lab.yaml", "eeg.xdf", "--tmin", "1", "--tmax", "1.5"])
    }

    /// A file with one copy of the EEG per name, and the markers.
    pub fn xdf(&self, names: &[&str]) -> Vec<u8> {
        let mut file = b"XDF:".to_vec();
        chunk(&mut file, 1, b"<info><version>1.0</version></info>");
        for (id, name) in (1..).zip(names) {
            let info =
                info(name, "EEG", self.leads.len(), RATE_HZ, self.format, &self.description());
            let samples = (0..self.times.len()).map(|n| (self.times[n], self.sample(n)));
            stream(&mut file, id, &info, &samples.collect::<Vec<_>>());
        }
        let text = |&(time, text): &(f64, &str)| {
            (time, [&[1, text.len() as u8], text.as_bytes()].concat())
        };
        let markers: Vec<_> = self.markers.iter().map(text).collect();
        stream(&mut file, 99, &info("Markers", "Markers", 1, 0.0, "string", ""), &markers);
        file
    }

    fn description(&self) -> String {
        let element = self.label_element;
        let channel = |Lead { label, unit, extra, .. }: &Lead| {
            format!(
                "<channel><{element}>{label}</{element}><type>EEG</type><unit>{unit}</unit>{extra}</channel>"
            )
        };
        format!("<channels>{}</channels>", self.leads.iter().map(channel).collect::<String>())
    }

    fn sample(&self, n: usize) -> Vec<u8> {
        let bytes = |lead: &Lead| match self.format {
            "int16" => (lead.values[n].round() as i16).to_le_bytes().to_vec(),
            _ => lead.values[n].to_le_bytes().to_vec(),
        };
        self.leads.iter().flat_map(bytes).collect()
    }
}

fn info(name: &str, kind: &str, channels: usize, rate_hz: f64, format: &str, desc: &str) -> String {
    format!(
        "<info><name>{name}</name><type>{kind}</type><channel_count>{channels}</channel_count>\
         <nominal_srate>{rate_hz}</nominal_srate><channel_format>{format}</channel_format>\
         <desc>{desc}</desc></info>"
    )
}

fn stream(file: &mut Vec<u8>, id: u32, info: &str, samples: &[(f64, Vec<u8>)]) {
    chunk(file, 2, &[&id.to_le_bytes(), info.as_bytes()].concat());
    for samples in samples.chunks(100) {
        let mut content = [id.to_le_bytes().as_slice(), &[1, samples.len() as u8]].concat();
        for (time, values) in samples {
            content.push(8);
            content.extend((1000.0 + time).to_le_bytes());
            content.extend(values);
        }
        chunk(file, 3, &content);
    }
}

fn chunk(file: &mut Vec<u8>, tag: u16, content: &[u8]) {
    file.push(4);
    file.extend((content.len() as u32 + 2).to_le_bytes());
    file.extend(tag.to_le_bytes());
    file.extend(content);
}

/// A dipole's position in mm and its size in nAm.
#[derive(Clone, Copy, Debug)]
pub struct Found(pub [f64; 3], pub f64);

impl Found {
    /// That of the last row, which must be valid.
    #[track_caller]
    pub fn by(outcome: Outcome) -> Self {
        let table = outcome.table();
        assert_eq!(table.column("status").pop(), Some(0.0));
        Self(table.positions(1).pop().unwrap(), table.column("d1_amplitude").pop().unwrap())
    }

    /// Within `mm`, and within three times as many percent in size.
    #[track_caller]
    pub fn is_near(self, other: Self, mm: f64) {
        let percent = 100.0 * (self.1 / other.1 - 1.0).abs();
        assert!(distance(self.0, other.0) < mm && percent < 3.0 * mm, "{self:?} is not {other:?}");
    }
}
