//! The faults of a run as the view shows them, gathered from the engine's notices.

use super::{ChannelKind, Notice, Scene};

/// What a fault is a fault of.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Subject {
    Sensor(usize),
    Kind(ChannelKind),
    Region(usize),
    /// A head-position coil, by its frequency. It is listed among the channels.
    Coil(f64),
    Head,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Faults {
    /// Each with the name of its channel, or with a sentence on it.
    present: Vec<(Subject, String)>,
    /// The same for all that there have been, each once.
    ever: Vec<(Subject, String)>,
}

impl Faults {
    pub fn note(&mut self, notice: Notice, scene: &Scene) {
        let (subject, text) = match notice {
            Notice::SensorLost { sensor, .. } => {
                (Subject::Sensor(sensor), Some(scene.sensors[sensor].name.clone()))
            }
            Notice::SensorBack { sensor } => (Subject::Sensor(sensor), None),
            Notice::SignalLost { kind, fault, .. } => {
                let text = format!("{}; {}", fault.symptom(kind, scene.rate_hz), fault.remedy());
                (Subject::Kind(kind), Some(text))
            }
            Notice::SignalBack { kind, .. } => (Subject::Kind(kind), None),
            Notice::RegionSight { region, is_blind } => {
                let name = &scene.regions[region].name;
                let text = format!("the region {name:?} has lost sensors that it needs");
                (Subject::Region(region), is_blind.then_some(text))
            }
            Notice::Coil { hz, fault } => {
                (Subject::Coil(hz), fault.map(|fault| format!("HPI coil at {hz} Hz {fault}")))
            }
            Notice::Head { fault, .. } => (Subject::Head, fault.map(|fault| fault.to_string())),
            _ => return,
        };
        self.present.retain(|(known, _)| *known != subject);
        if let Some(fault) = text.map(|text| (subject, text)) {
            // A fault that returns with other figures, such as another length of loop, is the same one.
            let words = |text: &str| text.replace(|letter: char| letter.is_ascii_digit(), "");
            if !self
                .ever
                .iter()
                .any(|(old, text)| *old == subject && words(text) == words(&fault.1))
            {
                self.ever.push(fault.clone());
            }
            self.present.push(fault);
        }
    }

    /// The labels of the channels that have failed now, and sentences on the other faults.
    pub fn present(&self) -> (Vec<String>, Vec<String>) {
        split(&self.present)
    }

    /// As [`Self::present`], for the whole run.
    pub fn ever(&self) -> (Vec<String>, Vec<String>) {
        split(&self.ever)
    }
}

fn split(faults: &[(Subject, String)]) -> (Vec<String>, Vec<String>) {
    let texts = |of_sensors: bool| {
        let wanted = faults.iter().filter(|(subject, _)| {
            matches!(subject, Subject::Sensor(_) | Subject::Coil(_)) == of_sensors
        });
        wanted.map(|(_, text)| text.clone()).collect()
    };
    (texts(true), texts(false))
}
